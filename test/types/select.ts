import { bounded, tick } from '@sluice/channel';
import { merge, select, selectSync, sendTo, trySelect } from '@sluice/select';
import { typeOf } from './expect-type.js';

const [report, texts] = bounded<string>(1);
const [, flags] = bounded<boolean>(1);
declare const listening: boolean;

// The arm's name narrows the result.
const chosen = selectSync({ texts, flags: listening ? flags : undefined, out: sendTo(report, 'a') });
typeOf(chosen.arm).is<'texts' | 'flags' | 'out'>();
if (chosen.arm === 'texts') typeOf(chosen.result.unwrap()).is<string>();
if (chosen.arm === 'flags') typeOf(chosen.result.unwrap()).is<boolean>();
if (chosen.result.err) typeOf(chosen.result.val.kind).is<'closed'>();

// Only a select that can give up has the arm `null`.
typeOf((await select([texts, tick(1)], { biased: true })).arm).is<number>();
typeOf((await select({ texts }, { signal: flags })).arm).is<'texts' | null>();
const polled = trySelect({ texts });
if (polled.arm === null && polled.result.err) typeOf(polled.result.val.kind).is<'empty'>();

typeOf([...merge([texts, texts.clone()])]).is<string[]>();

// @ts-expect-error the channel carries strings
sendTo(report, true);
// @ts-expect-error a Sender becomes an arm through sendTo
select({ report });
// @ts-expect-error an AbortSignal cannot fire while the thread is blocked
selectSync({ texts }, { signal: AbortSignal.abort() });
