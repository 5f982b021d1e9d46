// How each browser is started on a URL: without a window, with a new profile, and with no network beyond loopback.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';

/** The program that the variable names, or the first of `names` on the PATH or in `folders`. */
function find(variable, debianPackage, names, folders = process.env.PATH.split(delimiter)) {
  const path = process.env[variable] ?? folders.flatMap((at) => names.map((name) => join(at, name))).find(existsSync);
  assert.ok(path, `${names[0]} is missing. Install Debian's ${debianPackage}, or set ${variable} to its path.`);
  return path;
}

const FIREFOX_PREFERENCES = {
  'network.dns.disabled': true,
  'network.proxy.type': 0,
  'network.captive-portal-service.enabled': false,
  'network.connectivity-service.enabled': false,
  'network.trr.mode': 5,
  'app.normandy.enabled': false,
  'app.update.disabledForTesting': true,
  'browser.aboutwelcome.enabled': false,
  'browser.preonboarding.enabled': false,
  'browser.safebrowsing.malware.enabled': false,
  'browser.safebrowsing.phishing.enabled': false,
  'browser.shell.checkDefaultBrowser': false,
  'browser.startup.homepage_override.mstone': 'ignore',
  'datareporting.policy.dataSubmissionEnabled': false,
  'dom.push.connection.enabled': false,
  'extensions.update.enabled': false,
};

const COMMANDS = {
  Chromium: (profile) => [
    find('CHROMIUM', 'chromium', ['chromium']),
    ...['--headless', '--no-sandbox', '--disable-gpu', '--disable-dev-shm-usage', '--no-first-run'],
    ...['--disable-background-networking', '--disable-component-update', '--disable-sync', '--disable-quic'],
    ...['--no-proxy-server', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
    ...['--window-size=1024,900', `--user-data-dir=${profile}`],
  ],
  Firefox(profile) {
    const lines = Object.entries(FIREFOX_PREFERENCES).map((pair) => `user_pref(${JSON.stringify(pair).slice(1, -1)});`);
    writeFileSync(join(profile, 'user.js'), lines.join('\n'));
    return [
      find('FIREFOX', 'firefox-esr', ['firefox-esr', 'firefox']),
      '--headless',
      '--no-remote',
      '--profile',
      profile,
    ];
  },
  WebKit() {
    const libraries = existsSync('/usr/lib') ? readdirSync('/usr/lib') : [];
    const folders = libraries.map((name) => join('/usr/lib', name, 'webkit2gtk-4.1'));
    const browser = find('WEBKIT', 'webkit2gtk-driver', ['MiniBrowser'], folders);
    return [find('XVFB_RUN', 'xvfb and xauth', ['xvfb-run']), '--auto-servernum', browser];
  },
};

/** `BROWSERS=firefox,webkit` picks some. */
export const BROWSERS = Object.keys(COMMANDS).filter((name) =>
  (process.env.BROWSERS ?? name).toLowerCase().includes(name.toLowerCase()),
);

/** Returns a promise that rejects when the browser ends, and a function that ends it. */
export function launch(name, url) {
  const profile = mkdtempSync(join(tmpdir(), 'sluice-browser-'));
  const [program, ...args] = COMMANDS[name](profile);
  // WebKit's GTK port has shared memory only on request.
  const env = { PATH: process.env.PATH, HOME: profile, TMPDIR: profile, JSC_useSharedArrayBuffer: '1' };
  const child = spawn(program, [...args, url], { env, detached: true, stdio: ['ignore', 'ignore', 'pipe'] });
  let log = '';
  child.stderr.on('data', (text) => {
    log = (log + text).slice(-2000);
  });
  const ended = new Promise((_, reject) => {
    child.on('error', reject).on('exit', (code) => reject(new Error(`${name} has ended with ${code}.\n${log}`)));
  });
  ended.catch(() => {});
  const close = () => {
    process.off('exit', close);
    try {
      // To the whole group. Xvfb needs SIGTERM to remove its lock file.
      process.kill(-child.pid, name === 'WebKit' ? 'SIGTERM' : 'SIGKILL');
    } catch {
      // It has ended by itself.
    }
    rmSync(profile, { recursive: true, force: true, maxRetries: 10 });
  };
  process.on('exit', close);
  return { ended, close };
}
