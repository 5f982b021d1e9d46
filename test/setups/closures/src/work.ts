import { shout } from '@lib/text';
import { countCall, TWICE } from './util';

export function greet(name: string): string {
  return shout(`hello ${name}`).repeat(TWICE);
}

export const count = (): number => countCall();

export function fail(): never {
  throw new Error('in the module');
}
