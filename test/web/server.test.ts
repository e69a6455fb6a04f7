import { once } from 'node:events'
import { request } from 'node:http'
import { homedir } from 'node:os'
import { text } from 'node:stream/consumers'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { KithError } from '../../src/base/errors.js'
import { silentLog } from '../../src/base/log.js'
import { serveStatusPage } from '../../src/web/server.js'
import { sampleStatus } from '../support/sample-status.js'

async function serve(calls = {}, readFile = async function* () {}) {
  const status = async () => sampleStatus()
  const page = await serveStatusPage({ port: 0, calls: { status, ...calls }, readFile, log: silentLog })
  onTestFinished(page.stop)
  const url = new URL(page.url)
  /** Not `fetch`, which does not let its caller choose Host and Origin. */
  const send = async (path, { body, headers } = {}) => {
    const target = {
      host: url.hostname,
      port: url.port,
      path: path.startsWith('/') ? path : url.pathname + path,
    }
    const sent = request({ ...target, method: body === undefined ? 'GET' : 'POST', headers }).end(body)
    const [response] = await once(sent, 'response')
    return { status: response.statusCode, headers: response.headers, text: await text(response) }
  }
  const call = async (name, body = {}) =>
    JSON.parse((await send(`api/${name}`, { body: JSON.stringify(body) })).text)
  return { url, token: url.pathname.slice(1, -1), send, call, stop: page.stop }
}

describe('who is let in', () => {
  test('nothing is served or done without the token', async () => {
    const backup = vi.fn()
    const { send, url, token } = await serve({ backup })
    const other = await serve()
    expect(url.hostname).toBe('127.0.0.1')
    for (const prefix of ['/', `/${other.token}/`, `/${token.slice(0, -1)}/`, `/${token}x/`]) {
      for (const route of ['', 'metrics', 'style.css', 'download?path=/a']) {
        expect((await send(prefix + route)).status).toBe(401)
      }
      expect((await send(`${prefix}api/backup`, { body: '{}' })).status).toBe(401)
    }
    expect(backup).not.toHaveBeenCalled()
    expect((await send('')).status).toBe(200)
  })

  test('a ticket leads to the page once, and only the token gets one', async () => {
    const { send, url } = await serve()
    expect((await send('/ticket', { body: '' })).status).toBe(401)
    const ticket = (await send('ticket', { body: '' })).text
    expect((await send(ticket)).headers.location).toBe(url.pathname)
    expect((await send(ticket)).status).toBe(401)
  })

  test('metrics take it as a bearer token', async () => {
    const { send, token } = await serve()
    const as = (bearer) => send('/metrics', { headers: { authorization: `Bearer ${bearer}` } })
    expect((await as(token)).text).toContain('kith_backup_copies 2')
    expect((await as('wrong')).status).toBe(401)
  })

  test('another Host or Origin is refused even with the token', async () => {
    const { send, url } = await serve()
    const statusWith = async (headers) => (await send('api/status', { body: '{}', headers })).status
    for (const host of ['site.example', `127.0.0.1.site.example:${url.port}`, 'localhost.site.example']) {
      expect(await statusWith({ host })).toBe(403)
    }
    for (const origin of ['http://site.example', 'null', 'http://127.0.0.1:1']) {
      expect(await statusWith({ origin })).toBe(403)
    }
    expect(await statusWith({ origin: url.origin })).toBe(200)
    expect(await statusWith({ host: 'localhost:8000', origin: 'http://localhost:8000' })).toBe(200)
  })

  test('the page may load only its own parts, and only those are served', async () => {
    const { send } = await serve()
    const policy = (await send('')).headers['content-security-policy']
    expect(policy).toContain("default-src 'none'")
    expect(policy).not.toMatch(/unsafe|http|\*/)
    for (const route of ['../package.json', 'web/page/../server.ts', 'web/server.js', 'api/backup']) {
      expect((await send(route)).status).toBe(404)
    }
  })

  test('calls that destroy something, and malformed ones, are refused', async () => {
    const { send } = await serve()
    for (const name of ['forget', 'remove', 'purge', 'constructor']) {
      expect((await send(`api/${name}`, { body: '{}' })).status).toBe(404)
    }
    for (const body of ['{', '{"snapshot":1}', `"${'x'.repeat(300_000)}"`]) {
      expect((await send('api/restore', { body })).status).toBe(400)
    }
  })
})

describe('actions', () => {
  test('an endless folder is paged and filtered, and read no further than needed', async () => {
    let read = 0
    const { call } = await serve({
      async *ls() {
        for (read = 0; ; read++) yield { path: `/big/File-${read}` }
      },
    })
    const folder = { snapshot: 'latest', path: '/big', filter: '' }
    const { answer } = await call('folder', { ...folder, page: 2 })
    expect([answer.entries.length, answer.entries[0].path, answer.more, read]).toEqual([
      100,
      '/big/File-200',
      true,
      300,
    ])
    const found = await call('folder', { ...folder, filter: 'file-77', page: 0 })
    expect(found.answer.entries.slice(0, 2)).toEqual([{ path: '/big/File-77' }, { path: '/big/File-770' }])
  })

  test('a search that finds nothing blocks no one, and ends with its tab', async () => {
    let searching = false
    const { url, call } = await serve({
      async *ls() {
        try {
          for (searching = true; ; ) yield { path: '/big/file' }
        } finally {
          searching = false
        }
      },
    })
    const body = JSON.stringify({ snapshot: 'latest', path: '/big', filter: 'absent', page: 0 })
    const search = await fetch(`${url}api/folder`, { method: 'POST', body })
    expect([(await call('status')).answer.name, searching]).toEqual(['desk', true])
    await search.body.cancel()
    await expect.poll(() => searching, { timeout: 60_000 }).toBe(false)
  })

  test('a restore goes to a full path, with ~ understood', async () => {
    const { call } = await serve({ restore: async () => ({}) })
    const restoreTo = (target) => call('restore', { snapshot: 'latest', target, overwrite: false })
    expect((await restoreTo(' ~/back ')).answer.target).toBe(`${homedir()}/back`)
    expect((await restoreTo('back')).error.code).toBe('bad-target')
  })

  test('a backup outlives its tab, but not the daemon', async () => {
    let signal: AbortSignal
    const backup = (_, work) => {
      signal = work.signal
      return once(signal, 'abort')
    }
    const { url, call, stop } = await serve({ backup })
    const started = await fetch(`${url}api/backup`, { method: 'POST', body: '{}' })
    await started.body.cancel()
    await call('status')
    expect(signal.aborted).toBe(false)
    await stop()
    expect(signal.aborted).toBe(true)
  })
})

describe('a download', () => {
  async function* readFile({ path }) {
    if (path === '/missing') throw new KithError('no-path', 'There is no /missing.')
    yield Buffer.from('<h1>')
    if (path === '/damaged') throw new KithError('no-copy', 'No holder has the rest.')
    yield Buffer.from('hello')
  }

  test('is an attachment, whatever its name and content', async () => {
    const { send } = await serve({}, readFile)
    const { headers, text } = await send(`download?path=${encodeURIComponent(`/a/"é'\r\n.html`)}`)
    expect(text).toBe('<h1>hello')
    expect(headers['content-type']).toBe('application/octet-stream')
    expect(headers['content-disposition']).toBe("attachment; filename*=UTF-8''%22%C3%A9%27%0D%0A.html")
  })

  test('that fails never looks whole', async () => {
    const { send } = await serve({}, readFile)
    expect(await send('download?path=/missing')).toMatchObject({
      status: 400,
      text: 'There is no /missing.\n',
    })
    await expect(send('download?path=/damaged')).rejects.toMatchObject({ code: 'ECONNRESET' })
  })
})
