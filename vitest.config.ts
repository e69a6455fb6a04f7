import { defineConfig } from 'vitest/config'

/** These need root, a browser, git's history or several minutes, and run only as `vitest run --mode NAME`. */
const APART = ['lan', 'disks', 'browser', 'scenarios', 'compat']

export default defineConfig(({ mode }) => ({
  test: {
    include: [APART.includes(mode) ? `test/${mode}/*.test.ts` : 'test/**/*.test.ts'],
    exclude: APART.filter((name) => name !== mode).map((name) => `test/${name}/**`),
    globalSetup: mode === 'compat' ? ['test/compat/release-1.ts'] : [],
    // No process that a test starts may reach the desktop of whoever runs it.
    env: { DBUS_SESSION_BUS_ADDRESS: 'disabled:' },
    // Limits that only catch a hang: no test measures time.
    testTimeout: APART.includes(mode) ? 300_000 : 120_000,
    hookTimeout: 120_000,
    // Most files wait on daemons and disks, so more run at once than there are cores.
    maxWorkers: 3,
  },
}))
