// The storm's journal and audit, on histories written to be just right or just wrong.
import assert from 'node:assert/strict';
import { suite } from '../harness.js';
import { auditMessages } from './audit.js';
import { Journal } from './journal.js';

const test = suite('the audit of a storm');

function history() {
  const journal = new Journal();
  const sender = journal.addThread();
  const newActor = () => journal.addActor(journal.addThread());
  return {
    journal,
    newActor,
    audit: () => auditMessages(journal),
    /** With `sent` null, the sender is never told. */
    send(count = 1, sent = count) {
      const first = journal.offer(sender, 0, count);
      if (sent !== null) journal.tell(first, count, sent);
      return first;
    },
    receive(id, actor = newActor()) {
      journal.ask(actor, [0], 1);
      journal.answer(actor, 0, [id]);
    },
    /** Begins a receive, and returns the function that kills its thread. */
    wait(channel = 0) {
      const actor = newActor();
      journal.ask(actor, [channel], 1);
      return () => {
        journal.doom(journal.thread[actor]);
        journal.goneAt[journal.thread[actor]] = journal.now;
      };
    },
  };
}

test('a killed receive explains one loss, and no second', () => {
  const { send, wait, audit } = history();
  const kill = wait();
  send();
  kill();
  assert.deepEqual(audit(), { messages: 0, lostWithTheKilled: 1 });
  send();
  kill();
  assert.throws(audit, /missing/);
});

test('it explains none on another channel, none sent after its end, and none gone before it began', () => {
  const scripts = [
    ({ send, wait }) => [send(), wait(1)()],
    ({ send, wait }) => [send(), wait()],
    ({ send, wait }) => [wait()(), send()],
    ({ send, wait, receive }) => [send(), receive(send()), receive(send()), wait()()],
  ];
  for (const script of scripts) {
    const story = history();
    script(story);
    assert.throws(story.audit, /Message 1, .* is missing/);
  }
});

test('a sendMany whose sender was killed may lack its end, but not its beginning', () => {
  const { send, receive, audit } = history();
  const first = send(4, null);
  receive(first);
  assert.equal(audit().messages, 1);
  receive(first + 2);
  assert.throws(audit, /Message 2, .* is missing/);
});

test('a message that arrives twice, unsent, refused or overtaken is a failure', () => {
  const twice = history();
  twice.receive(twice.send());
  assert.throws(() => twice.receive(1), /twice/);
  assert.throws(() => twice.receive(2), /never offered/);

  const refused = history();
  refused.receive(refused.send(1, 0));
  assert.throws(refused.audit, /told that it was not/);

  const { send, receive, audit } = history();
  const early = send();
  receive(send());
  receive(send());
  receive(early);
  assert.throws(audit, /overtaken/);
});

test('the permits of the living add up, and those of the doomed do not count', () => {
  const { journal, newActor } = history();
  const [first, second] = [newActor(), newActor()];
  assert.deepEqual([journal.hold(first, 3), journal.hold(second, 2)], [3, 5]);
  journal.doom(journal.thread[first]);
  assert.equal(journal.hold(second, 2), 2);
});

test.run();
