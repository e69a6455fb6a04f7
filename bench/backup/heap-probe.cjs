// Loaded into each thread of a daemon. It appends to a file whenever that thread's heap reaches a new peak.
const { appendFileSync } = require('node:fs')
const { getHeapStatistics } = require('node:v8')
const { threadId } = require('node:worker_threads')

let peakBytes = 0
setInterval(() => {
  const usedBytes = getHeapStatistics().used_heap_size
  if (usedBytes <= peakBytes) return
  peakBytes = usedBytes
  appendFileSync(process.env.KITH_BENCH_HEAP, `${threadId} ${usedBytes}\n`)
}, 50).unref()
