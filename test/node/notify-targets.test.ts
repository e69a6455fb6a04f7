import { chmodSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { busPaths } from '../../src/node/alarm/targets/desktop.js'
import { send } from '../../src/node/alarm/targets/send.js'
import { formFor } from '../../src/node/alarm/targets/webhook.js'
import { scratchFolder } from '../support/holders.js'
import { ManualClock } from '../support/manual-clock.js'
import { webhook } from '../support/webhook.js'

const message = { title: 'Title', lines: ['One.', 'Two.'], isTrouble: true }
const text = '```\nTitle\nOne.\nTwo.\n```'
const signal = new AbortController().signal
const post = (url: string, clock = new ManualClock()) => send(url, message, { clock, signal })
const bodyFor = (path: string, sent = message) => formFor(new URL(`https://host.invalid${path}`), sent).body

test.each([
  ['Slack', '/services/T0/B0/x', { text }],
  ['Mattermost', '/hooks/x', { text }],
  ['Rocket.Chat', '/chat/hooks/x/y', { text }],
  ['Google Chat', '/v1/spaces/A/messages?key=k&token=t', { text }],
  ['Discord', '/api/webhooks/1/x?wait=true', { content: text, allowed_mentions: { parse: [] } }],
  ['Discord as Slack', '/api/webhooks/1/x/slack', { text }],
  ['Gotify', '/message?token=t', { title: 'Title', message: 'One.\nTwo.', priority: 5 }],
  ['anything else', '/a/b', { text, content: text, message: text }],
])('%s gets its own fields', (_, path, fields) => {
  expect(JSON.parse(bodyFor(path))).toEqual(fields)
})

test('a name makes no mention, link or line of its own in a chat', () => {
  const name = '```@everyone <!channel> <https://a|b>\n\u202E'
  const { text } = JSON.parse(bodyFor('/hooks/x', { ...message, title: name, lines: [name] }))
  const shown = "'''@\u200Beveryone ‹!channel› ‹https://a|b›\\x0a\\u202e"
  expect(text.split('\n')).toEqual(['```', shown, shown, '```'])
})

test('a long message is cut between characters, within the limits of Discord and ntfy', () => {
  for (const character of ['a', '@', '😀']) {
    const long = { ...message, title: character.repeat(999), lines: Array(99).fill(character.repeat(999)) }
    const { content } = JSON.parse(bodyFor('/api/webhooks/1/x', long))
    expect(content.length).toBeLessThanOrEqual(2000)
    expect(content).toMatch(/^[^\uFFFD]*…\n```$/)
    expect(Buffer.byteLength(bodyFor('/topic', long))).toBeLessThan(4096)
  }
})

test('an ntfy topic gets plain text, and the user and password of its URL as Basic authentication', async () => {
  const { origin, posts } = await webhook()
  await post(`${origin.replace('//', '//ann:p%40ss%@')}/topic?tags=a,b`)
  const authorization = `Basic ${btoa('ann:p@ss%')}`
  expect(posts).toMatchObject([
    { url: '/topic?tags=a,b', body: 'Title\nOne.\nTwo.', headers: { authorization } },
  ])
})

test('a server that fails, redirects, hangs or is down gives an error without the secret', async () => {
  const hook = await webhook((response) => response.writeHead(500).end('/secret'))
  const url = `${hook.origin}/secret?secret`
  const failed = (why: string) => ({ message: `A notification to ${hook.origin} failed: ${why}.` })
  await expect(post(url)).rejects.toMatchObject(failed('it answered with HTTP status 500'))

  hook.answer = (response) => response.writeHead(307, { location: '/elsewhere' }).end()
  await expect(post(url)).rejects.toThrow('307, a redirect')
  expect(hook.posts).toHaveLength(2)

  const clock = new ManualClock()
  const closed = new Promise((resolve) => {
    hook.answer = (response) => response.on('close', resolve) && clock.pass(20_000)
  })
  await expect(post(url, clock)).rejects.toMatchObject(failed('no answer came in 20s'))
  await closed

  await hook.stop()
  await expect(post(url)).rejects.toMatchObject(failed('ECONNREFUSED'))
})

test('an answer that never ends is not waited for', async () => {
  const { origin } = await webhook((response) => response.write('and so on'))
  await expect(post(`${origin}/topic`)).resolves.toBeUndefined()
})

test('the bus is looked for at its address, or else in the runtime folder', () => {
  const address = 'tcp:host=a;unix:guid=1,path=/a%20b;unix:abstract=/c,guid=2'
  expect(busPaths({ DBUS_SESSION_BUS_ADDRESS: address, XDG_RUNTIME_DIR: '/r' }, 7)).toEqual(['/a b', '\0/c'])
  expect(busPaths({ XDG_RUNTIME_DIR: '/r' }, 7)).toEqual(['/r/bus'])
  expect(busPaths({}, 7)).toEqual(['/run/user/7/bus'])
})

test('on macOS the text reaches a stand-in for osascript as arguments', async () => {
  const folder = scratchFolder()
  writeFileSync(join(folder, 'osascript'), `#!/bin/sh\nprintf '%s\\n' "$@" > '${folder}/args'`)
  chmodSync(join(folder, 'osascript'), 0o755)
  const platform = vi.spyOn(process, 'platform', 'get').mockReturnValue('darwin')
  vi.stubEnv('PATH', folder).stubEnv('DBUS_SESSION_BUS_ADDRESS', `unix:path=${folder}/none`)
  onTestFinished(() => {
    platform.mockRestore()
    vi.unstubAllEnvs()
  })
  await send('desktop', { ...message, title: '" & quit' }, { clock: new ManualClock(), signal })
  expect(readFileSync(join(folder, 'args'), 'utf8')).toMatch(/end run\n--\n" & quit\nOne.\nTwo.\n$/)
})
