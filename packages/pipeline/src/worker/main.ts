// The program of a pipeline's thread. It hosts the stations of one run after another.
import { enterThread } from '@sluice/pool/internal';
import { Station } from '../station/station.js';
import type { Notice, Opening, Order } from './letters.js';
import { ThreadHost } from './thread-host.js';

const { data: board, mailbox } = enterThread<Int32Array, Order, Notice & { crew: number }>();
const hosted = new Map<number, { station: Station; host: ThreadHost }>();

mailbox.onMessage = (order) => {
  if (order.kind === 'open') void host(order.crew, order);
  else if (order.kind === 'acknowledge') hosted.get(order.crew)?.station.acknowledge(order.job);
  else hosted.get(order.crew)?.host.onForeign(order.foreign);
};

async function host(crew: number, opening: Opening): Promise<void> {
  const host = new ThreadHost(opening, board, (notice, transfers) => mailbox.post({ ...notice, crew }, transfers));
  const station = new Station(opening.plan, host);
  hosted.set(crew, { station, host });
  await station.run();
  hosted.delete(crew);
  await host.close();
}
