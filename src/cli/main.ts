#!/usr/bin/env node
import { CommanderError } from 'commander';
import { describeError, GatewayError } from '../base/error.js';
import { createProgram } from './program.js';

// A reader such as `head` may close the pipe before we have finished.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

try {
  await createProgram().parseAsync();
} catch (error) {
  process.exitCode = report(error);
}

function report(error: unknown): number {
  // Commander has printed its own message.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  const isExpected = error instanceof GatewayError || (error instanceof Error && 'syscall' in error);
  console.error(isExpected ? describeError(error) : error);
  return 1;
}
