// Loaded into each daemon. On SIGUSR2 it collects garbage, and prints what memory is still in use.
const { getHeapCodeStatistics } = require('node:v8')

process.on('SIGUSR2', () => {
  globalThis.gc()
  // Buffers are freed some time after the collection that finds them.
  setTimeout(() => {
    globalThis.gc()
    const code = getHeapCodeStatistics()
    const codeBytes = code.code_and_metadata_size + code.bytecode_and_metadata_size
    console.log(JSON.stringify({ ...process.memoryUsage(), codeBytes }))
  }, 200)
})
