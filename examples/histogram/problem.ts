/** Something wrong with the input or the arguments. The user sees the message and no stack. */
export class Problem extends Error {
  readonly status: number;

  constructor(message: string, status = 1) {
    super(message);
    this.status = status;
  }
}
