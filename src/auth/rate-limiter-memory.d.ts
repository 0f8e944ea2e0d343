// The package's index loads a limiter for each of a dozen databases. It documents this path, but gives it no types.
declare module 'rate-limiter-flexible/lib/RateLimiterMemory.js' {
  export { RateLimiterMemory as default } from 'rate-limiter-flexible';
}
