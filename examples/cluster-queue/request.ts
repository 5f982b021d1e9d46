/** What the producer puts into the queue. The deadline is in epoch milliseconds, so the machines' clocks must agree. */
export interface Request {
  limit: number;
  deadline: number;
}
