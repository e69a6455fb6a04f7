// Stands in for src/base/buffers.ts, which frees memory through a message port.
export function freeBuffer(): void {}
