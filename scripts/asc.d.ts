// What the build uses of AssemblyScript's compiler. Its own types would replace globals such as `console`.
interface Files {
  readFile(file: string): string | null;
  writeFile(file: string, contents: string | Uint8Array): void;
}

declare const asc: {
  main(flags: string[], files: Files): Promise<{ error: Error | null; stderr: { toString(): string } }>;
};
export default asc;
