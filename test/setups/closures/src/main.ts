import { program } from './program';

void program(3).then(console.log);
