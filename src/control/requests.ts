import { isAbsolute } from 'node:path'
import { z } from 'zod'
import { MAX_RESTORE_PATHS } from '../backup/vault.js'
import { KithError } from '../base/errors.js'
import { MAX_GIVEN_PEERS } from '../config/addresses.js'
import type { Calls, Listings } from './api.js'
import { CONTROL_VERSION } from './wire.js'

type Handlers = Calls & Listings

const text = z.string()
const flag = z.boolean().optional()
const none = z.strictObject({})

/** Strict, so that an older daemon refuses an option such as `dryRun` that it would otherwise ignore. */
const REQUESTS: { [Name in keyof Handlers]: z.ZodType<Parameters<Handlers[Name]>[0]> } = {
  status: none,
  reload: none,
  invite: z.strictObject({ validForMs: z.int().positive().optional() }),
  join: z.strictObject({ code: text, peers: z.array(z.string().max(400)).max(MAX_GIVEN_PEERS).optional() }),
  remove: z.strictObject({ name: text, now: flag }),
  leave: z.strictObject({ now: flag }),
  place: z.strictObject({
    algorithm: z.enum(['level', 'congest', 'local']).optional(),
    replicas: z.int().min(1).max(16).optional(),
    seed: z.int().nonnegative().optional(),
    dryRun: flag,
  }),
  backup: z.strictObject({ allowEmpty: flag }),
  snapshots: z.strictObject({ deleted: flag }),
  restore: z.strictObject({
    snapshot: text,
    target: text.refine(isAbsolute),
    path: text.optional(),
    paths: z.array(text).max(MAX_RESTORE_PATHS).optional(),
    here: flag,
    overwrite: flag,
    dryRun: flag,
  }),
  forget: z.strictObject({ snapshots: z.array(text), dryRun: flag }),
  forgetPaths: z.strictObject({ paths: z.array(text.refine(isAbsolute)).min(1), dryRun: flag }),
  pin: z.strictObject({ snapshots: z.array(text).min(1), pinned: z.boolean() }),
  undelete: z.strictObject({ snapshots: z.array(text) }),
  prune: z.strictObject({ dryRun: flag }),
  check: z.strictObject({ readData: flag }),
  purge: z.strictObject({ name: text.optional(), all: flag }),
  resume: none,
  ui: none,
  mount: none,
  unmount: none,
  ls: z.strictObject({ snapshot: text, path: text.optional(), shallow: flag }),
  diff: z.strictObject({ from: text, to: text }),
  find: z.strictObject({ pattern: text.min(1) }),
  versions: z.strictObject({ path: text }),
  cat: z.strictObject({ snapshot: text, path: text }),
  du: z.strictObject({ snapshot: text, path: text.optional() }),
}

const ENVELOPE = z.object({ version: z.int(), call: text, request: z.unknown() })

export function parseRequest(line: string): { call: keyof Handlers; request: unknown } {
  const { version, call, request } = checked(ENVELOPE, parseJson(line))
  if (version !== CONTROL_VERSION) throw refuse(`it has version ${version}, not ${CONTROL_VERSION}`)
  if (!Object.hasOwn(REQUESTS, call)) throw refuse(`there is no call "${call.slice(0, 40)}"`)
  const name = call as keyof Handlers
  return { call: name, request: checked<unknown>(REQUESTS[name], request) }
}

function parseJson(line: string): unknown {
  try {
    return JSON.parse(line)
  } catch {
    throw refuse('it is not JSON')
  }
}

function checked<T>(schema: z.ZodType<T>, value: unknown): T {
  const result = schema.safeParse(value)
  if (result.success) return result.data
  const [{ path, message }] = result.error.issues
  throw refuse([...path, message].join(': ').slice(0, 200))
}

function refuse(cause: string): KithError {
  return new KithError(
    'bad-request',
    `The daemon does not understand this request (${cause}). If kith was just upgraded, restart the daemon.`,
  )
}
