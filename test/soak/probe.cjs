// Loaded into each daemon. On SIGUSR2 it collects garbage, and prints what memory is still in use.
process.on('SIGUSR2', () => {
  globalThis.gc()
  // Buffers are freed some time after the collection that finds them.
  setTimeout(() => {
    globalThis.gc()
    console.log(JSON.stringify(process.memoryUsage()))
  }, 200)
})
