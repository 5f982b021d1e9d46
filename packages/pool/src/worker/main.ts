// The program of every thread that sluice starts.
import { runThread } from '#platform';
import type { WorkerSetup } from '../pool/protocol.js';
import type { SpawnSetup } from '../spawn/protocol.js';
import type { ToParent, ToThread } from '../thread/protocol.js';
import { runPooled } from './pooled.js';
import { runSpawned } from './spawned.js';

runThread<SpawnSetup | WorkerSetup, ToThread, ToParent>((setup, port) =>
  setup.role === 'spawn' ? runSpawned(setup, port) : runPooled(setup, port),
);
