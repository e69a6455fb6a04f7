import { realpathSync } from 'node:fs'
import { basename } from 'node:path'
import { expect, test, vi } from 'vitest'
import { Disks } from '../../src/backup/scan/disks.js'
import { ExcludeLines } from '../../src/backup/scan/exclude-lines.js'
import { walkSource } from '../../src/backup/scan/walk-source.js'
import { writeFiles } from '../support/file-tree.js'
import { scratchFolder } from '../support/holders.js'

const table = vi.hoisted(() => ({ text: '', reads: 0 }))

// Folders whose names end in `-mount` are on another device.
vi.mock('node:fs', async (original) => {
  const fs = await original<typeof import('node:fs')>()
  return {
    ...fs,
    readFileSync(path, options) {
      if (path !== '/proc/self/mounts') return fs.readFileSync(path, options)
      table.reads++
      return table.text
    },
    lstatSync(path, options) {
      const stat = fs.lstatSync(path, options)
      return stat && String(path).endsWith('-mount') ? Object.assign(stat, { dev: -1n }) : stat
    },
  }
})

test('snapshots that are mounted during a scan are left out, and other disks are not', () => {
  const home = realpathSync(scratchFolder())
  writeFiles(home, { a: '', 'folder/b': '', 'kith-mount/old': '', 'usb-mount/c': '' })
  const request = { paths: [home], exclude: [], ownFolders: [], scratchFolder: '' }
  const files: string[] = []
  for (const step of walkSource(request, new ExcludeLines([]), new Disks())) {
    if (step.kind !== 'entry' || !step.stat.isFile()) continue
    files.push(basename(step.path))
    table.text = `kith: ${home}/kith-mount fuse.rclone ro 0 0\n/dev/sdb1 ${home}/usb-mount ext4 rw 0 0\n`
  }
  expect(files).toEqual(['a', 'b', 'c'])
  expect(table.reads).toBe(2)
})
