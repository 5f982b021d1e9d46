// What needs the plugin: a closure, and a task whose module has imports.
import { range } from '@sluice/pipeline';
import { spawn, tasks } from '@sluice/pool';
import { double } from './work.js';

const { relay } = tasks(new URL('./relay.js', import.meta.url));

globalThis.runClosures = async (offset) => {
  const shifted = range(3).map((n) => {
    'use thread';
    return double(n) + offset;
  });
  const rx = (await spawn(relay, 4).join()).unwrap();
  return [(await shifted.collect()).unwrap(), (await rx.recv()).unwrap()];
};
