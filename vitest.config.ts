import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // Limits that only catch a hang: no test measures time.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // Most files wait on daemons and disks, so more run at once than there are cores.
    maxWorkers: 3,
  },
})
