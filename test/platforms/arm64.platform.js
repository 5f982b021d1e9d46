// Debian's Node for ARM64 under QEMU. That runs V8's code for ARM and the kernel's atomic stores, but in the memory order
// of the processor that it runs on.
import { join } from 'node:path';
import { debianRoot } from '../../scripts/toolbox.js';
import { suite } from '../harness.js';
import { checkPlatform } from './checks.js';
import { outputOf, requireProgram } from './emulator.js';

requireProgram('qemu-aarch64', 'qemu-user');
const system = debianRoot('nodejs', 'trixie', 'arm64');
// QEMU's default processor signs pointers, which is slow to emulate.
const command = ['qemu-aarch64', '-cpu', 'neoverse-n1', '-L', system, join(system, 'usr/bin/node')];

const test = suite('ARM64');
checkPlatform(test, 'linux arm64', (args, env) => outputOf([...command, ...args], env));
test.run();
