import { setFlagsFromString } from 'node:v8';

const START_UP_MILLISECONDS = 3000;

/**
 * Loading modules makes V8 grow its young generation to over 20 MB, which an idle process never gives back.
 * This holds it at its first size until start-up is over. Traffic then grows it as usual.
 */
export function limitStartupHeap(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
  setTimeout(() => setFlagsFromString('--semi-space-growth-factor=2'), START_UP_MILLISECONDS).unref();
}
