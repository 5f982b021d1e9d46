// The program of every thread that this package starts.
import type { Assignment } from '../pool/protocol.js';
import { enterThread } from '../threads/enter.js';
import type { Errand } from '../threads/errand.js';
import { runErrand } from './errand.js';
import { serve } from './serve.js';

const { data, mailbox } = enterThread<Errand | Assignment>();
const life = data.role === 'errand' ? runErrand(data, mailbox as never) : serve(data, mailbox as never);
life.then(
  () => process.exit(),
  // Thrown from a callback, since a task's module may have installed a handler for unhandled rejections.
  (error: unknown) =>
    setImmediate(() => {
      throw error;
    }),
);
