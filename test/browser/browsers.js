// Runs tests in each browser. No debugger is attached, as one would change how workers start and end: the browser asks
// a server for the next page, and each page posts its result.
import { EventEmitter, once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { suite } from '../harness.js';
import { BROWSERS, launch } from './launchers.js';

export const ISOLATED = { 'Cross-Origin-Opener-Policy': 'same-origin', 'Cross-Origin-Embedder-Policy': 'require-corp' };
export const withPolicy = (policy) => ({ ...ISOLATED, 'Content-Security-Policy': policy });

/** A browser shows its first page in a few seconds. */
const START_MS = 60_000;
const EMPTY_PAGE = '<!doctype html><link rel="icon" href="data:,">';
const IDLE_PAGE = `${EMPTY_PAGE}<script>fetch('/next').then(() => location.replace('/'))</script>`;

/** Runs in the page. An uncaught error there fails the test. */
async function report(main) {
  const crashed = new Promise((_, reject) => {
    addEventListener('error', ({ error, message }) => reject(error ?? message));
    addEventListener('unhandledrejection', ({ reason }) => reject(reason));
  });
  const result = await Promise.race([crashed, main()]).then(
    (value) => ({ value }),
    (error) => ({ error: `${error}\n${error?.stack}\ncaused by ${error?.cause}\n${error?.cause?.stack}` }),
  );
  await fetch('/result', { method: 'POST', body: JSON.stringify(result) });
  location.replace('/idle');
}

/** A site that has these files, by path. Its page is empty. */
export function siteOf(files, headers = ISOLATED) {
  return (path) => {
    const [type, body] = path === '/' ? ['text/html', EMPTY_PAGE] : ['text/javascript', files[path]];
    return new Response(body, {
      status: body === undefined ? 404 : 200,
      headers: { ...headers, 'Content-Type': type },
    });
  };
}

class Browser {
  name;
  #events = new EventEmitter();
  #server = createServer((request, response) => this.#serve(request, response).catch(() => response.destroy()));
  #process;
  /** Resolves to the response that sends the idle page on to the next test. */
  #idle;
  #site;
  #script;

  constructor(name) {
    this.name = name;
  }

  /** Opens the page of `site`, a function from a path to a Response, and resolves to what `main` returns there. */
  async visit(site, main) {
    // A page that has not answered may be stuck.
    if (this.#idle === undefined && !(await this.#start()) && !(await this.#start())) {
      this.#idle = undefined;
      throw new Error(`${this.name} was started twice, and did not load its first page, which has no sluice in it.`);
    }
    const idle = this.#idle;
    this.#idle = undefined;
    const [next] = await Promise.race([idle, this.#process.ended]);
    this.#site = site;
    this.#script = `(${report})(async () => (${main})());`;
    next.end();
    const [{ value, error }] = await Promise.race([once(this.#events, 'result'), this.#process.ended]);
    this.#idle = once(this.#events, 'idle');
    if (error !== undefined) throw new Error(error);
    return value;
  }

  close() {
    this.#process?.close();
    this.#events.removeAllListeners();
  }

  /** Says whether the browser has loaded the idle page in time. */
  async #start() {
    this.close();
    if (!this.#server.listening) await once(this.#server.listen(0, '127.0.0.1'), 'listening');
    this.#idle = once(this.#events, 'idle');
    this.#process = launch(this.name, `http://127.0.0.1:${this.#server.address().port}/idle`);
    return Promise.race([this.#idle.then(() => true), this.#process.ended, sleep(START_MS, false, { ref: false })]);
  }

  async #serve(request, response) {
    const { url } = request;
    const send = (status, headers, body) =>
      response.writeHead(status, { ...headers, 'cache-control': 'no-store' }).end(body);
    if (url === '/idle') return send(200, { ...ISOLATED, 'content-type': 'text/html' }, IDLE_PAGE);
    if (url === '/next') return this.#events.emit('idle', response.setHeader('cache-control', 'no-store'));
    if (url === '/test.js') return send(200, { 'content-type': 'text/javascript' }, this.#script);
    if (url === '/result') return this.#events.emit('result', JSON.parse(await text(request))) && send(200, {});
    const found = await this.#site(url);
    const headers = [...found.headers].filter(([name]) => /^(cross-origin-|content-(type|security))/.test(name));
    const script = url === '/' ? '<script type="module" src="/test.js"></script>' : '';
    return send(found.status, Object.fromEntries(headers), (await found.text()) + script);
  }
}

/** As `suite`, but each test runs in each browser, and is given that `Browser`. */
export function browserSuite(title) {
  const tests = [];
  const test = (name, body) => tests.push({ name, body });
  test.run = () => {
    const add = suite(title);
    let current;
    for (const browser of BROWSERS.map((name) => new Browser(name))) {
      for (const { name, body } of tests) {
        add(`${browser.name}: ${name}`, () => {
          if (current !== browser) current?.close();
          current = browser;
          return body(browser);
        });
      }
    }
    add.run();
  };
  return test;
}
