import { Ok, type Result } from '@sluice/channel';
import { cheapErr } from '@sluice/channel/internal';
import type { PipelineError } from '../error.js';
import type { Consumer } from './description.js';
import { launch } from './launch.js';
import { failWith } from './read.js';

/** Runs a pipeline, lets the consumer read it, and settles when nothing of the run is left. */
export async function consume<R>(consumer: Consumer<R>): Promise<Result<R, PipelineError>> {
  const run = launch(consumer);
  let value: R | undefined;
  try {
    value = await consumer.read(run);
  } catch (error) {
    failWith(run, error);
  }
  await run.end();
  return run.failure === undefined ? new Ok(value as R) : cheapErr(run.failure);
}
