import { program } from '../../src/program';

export const dynamic = 'force-dynamic';

export async function GET() {
  return new Response(await program(3));
}
