import { readFileSync, rmSync, symlinkSync, truncateSync, utimesSync } from 'node:fs'
import { request } from 'node:http'
import { join } from 'node:path'
import { XMLParser } from 'fast-xml-parser'
import { expect, onTestFinished, test, vi } from 'vitest'
import { openFileView } from '../../src/backup/browse/file-view.js'
import { readRange } from '../../src/backup/browse/read-range.js'
import { encodePieces, type Piece } from '../../src/backup/format/content.js'
import { ChunkReader } from '../../src/backup/repository/chunk-reader.js'
import { ContentBuilder } from '../../src/backup/save/builders.js'
import { ChunkSink } from '../../src/backup/save/chunk-sink.js'
import { silentLog } from '../../src/base/log.js'
import { serveSnapshots } from '../../src/web/dav/server.js'
import { noise, writeFiles } from '../support/file-tree.js'
import { work } from '../support/holders.js'
import { collect, openOwner } from '../support/repository.js'

const ODD = '<a href="x">&%41 #?\n\xff'
const BIG = noise(5e6)

async function serve(owner: Awaited<ReturnType<typeof openOwner>>) {
  const { url, stop } = await serveSnapshots(
    openFileView(owner.repository, (signal) => signal),
    silentLog,
  )
  onTestFinished(stop)
  const propfind = (at: string, depth = '1') =>
    fetch(new URL(at, url), { method: 'PROPFIND', headers: { depth } })
  async function listing(at: string, depth?: string) {
    const parser = new XMLParser({ removeNSPrefix: true, isArray: (name) => name === 'response' })
    const { multistatus } = parser.parse(await (await propfind(at, depth)).text(), true)
    return multistatus.response.map(({ href, propstat }) => ({ href, ...propstat.prop }))
  }
  return { url, source: `${url}latest${owner.source}/`, propfind, listing }
}

test('snapshots are folders whose files come back whole or in ranges', async () => {
  const owner = await openOwner({ [ODD]: 'odd', big: BIG, empty: '', holed: 'x', 'sub/': '' })
  truncateSync(join(owner.source, 'holed'), 3e6)
  utimesSync(join(owner.source, 'empty'), 86_400, 86_400)
  symlinkSync('big', join(owner.source, 'link'))
  const { snapshot } = await owner.backup()
  const { url, source, listing, propfind } = await serve(owner)
  const get = async (at: string, headers = {}) => {
    const answer = await fetch(new URL(at, source), { headers })
    return { status: answer.status, headers: answer.headers, bytes: Buffer.from(await answer.arrayBuffer()) }
  }

  const [self, odd, ...rest] = await listing(source)
  expect(new URL(self.href, url).href).toBe(source)
  expect(rest.map(({ href }) => href.slice(self.href.length))).toEqual(['big', 'empty', 'holed', 'sub/'])
  expect(rest[1]).toMatchObject({ getcontentlength: 0, getlastmodified: 'Fri, 02 Jan 1970 00:00:00 GMT' })
  expect(await listing(source, '0')).toEqual([self])
  expect((await get(odd.href)).bytes.toString()).toBe('odd')
  for (const name of ['big', 'empty', 'holed'])
    expect((await get(name)).bytes.equals(readFileSync(join(owner.source, name))), name).toBe(true)
  expect((await get('.')).bytes.toString()).toContain('>&#60;a href="x"&#62;&#38;%41 #?\\x0a\\xff</a>')
  for (const missing of ['link', 'b*', 'big/x', '..%2Fsource/big', `${url}nothing/`])
    expect((await get(missing)).status, missing).toBe(404)
  expect((await propfind(source, 'infinity')).status).toBe(403)

  const ranges = {
    '0-0': [0, 1],
    '999999-3200000': [999_999, 3_200_001],
    '4999990-': [4_999_990],
    '-7': [-7],
  }
  for (const [range, [start, end]] of Object.entries(ranges)) {
    const { status, bytes } = await get('big', { range: `bytes=${range}` })
    expect([status, bytes.equals(BIG.subarray(start, end))], range).toEqual([206, true])
  }
  const last = await get('big', { range: 'bytes=4999999-9999999' })
  expect(last.headers.get('content-range')).toBe('bytes 4999999-4999999/5000000')
  expect((await get('big', { range: 'bytes=5000000-' })).status).toBe(416)

  writeFiles(owner.source, { big: 'small now' })
  await owner.backup()
  const resumed = await get('big', { range: 'bytes=5-', 'if-range': last.headers.get('etag') })
  expect([resumed.status, resumed.bytes.toString()]).toEqual([200, 'small now'])
  const [, first, , latest] = (await listing(url)).map(({ href }) => href)
  expect(decodeURI(first)).toMatch(
    new RegExp(`/\\d{4}-\\d\\d-\\d\\d \\d\\d\\.\\d\\d\\.\\d\\d ${snapshot.slice(0, 8)}/$`),
  )
  expect(latest).toMatch(/\/latest\/$/)
  expect((await get(`${first}${owner.source.slice(1)}/big`)).bytes.length).toBe(BIG.length)
})

test('writes, other sites and requests without the secret are refused, and lost data is an error', async () => {
  const owner = await openOwner({ file: 'text' })
  await owner.backup()
  const { url, source } = await serve(owner)
  const { origin, pathname } = new URL(url)
  const statusOf = async (at: string, init?: RequestInit) => (await fetch(at, init)).status
  for (const method of ['PUT', 'DELETE', 'MKCOL', 'MOVE', 'COPY', 'PROPPATCH', 'LOCK', 'POST'])
    expect(await statusOf(`${source}file`, { method }), method).toBe(403)

  const login = (password: string) => ({ headers: { authorization: `Basic ${btoa(`kith:${password}`)}` } })
  const path = `latest${owner.source}/file`
  for (const top of ['/', '/kith/', `${pathname.slice(0, -2)}/`])
    for (const method of ['GET', 'PROPFIND', 'OPTIONS'])
      expect(await statusOf(origin + top + path, { method }), top).toBe(401)
  expect(await statusOf(`${origin}/kith/${path}`, login('wrong'))).toBe(401)
  expect(await statusOf(`${origin}/kith/${path}`, login(pathname.slice(1, -1)))).toBe(200)
  for (const headers of [{ host: 'other.test' }, { origin: 'http://other.test' }]) {
    const status = new Promise((resolve) =>
      request(url, { headers }, (got) => resolve(got.resume().statusCode)).end(),
    )
    expect(await status).toBe(403)
  }

  for (const pack of owner.holders[0].files('pack')) rmSync(pack)
  expect(await statusOf(`${(await serve(owner)).source}file`)).toBe(503)
})

test('a range of a file with nested lists reads only the lists and chunks that it touches', async () => {
  const { repository } = await openOwner()
  const sink = new ChunkSink(repository, work.signal, {})
  const builder = new ContentBuilder(sink)
  const bytes = noise(10 * 3000)
  for (let at = 0; at < bytes.length; at += 10)
    builder.add({ kind: 'chunk', length: 10, id: sink.addTree(bytes.subarray(at, at + 10)) })
  const outer: Piece = { kind: 'list', length: bytes.length, id: sink.addTree(builder.finish()) }
  const content = encodePieces([{ kind: 'hole', length: 5 }, outer])
  await sink.writer.finish()
  const reader = new ChunkReader(repository, work.signal)
  const whole = Buffer.concat([Buffer.alloc(5), bytes])
  const read = async (start: number, end?: number) =>
    Buffer.concat(await collect(readRange(reader, content, start, end)))
  expect(await read(3)).toEqual(whole.subarray(3))
  const reads = vi.spyOn(reader, 'chunk')
  expect(await read(20_001, 20_009)).toEqual(whole.subarray(20_001, 20_009))
  expect(reads).toHaveBeenCalledTimes(4)
})
