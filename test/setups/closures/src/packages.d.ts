declare module 'ms' {
  export default function ms(text: string): number;
}
declare module 'unbundled' {
  export function ownName(): string;
}
