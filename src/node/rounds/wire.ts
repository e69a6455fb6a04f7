import { z } from 'zod'
import { bytesSchema, countSchema, MAX_MEMBERS } from '../circle/records.js'

/** No machine may claim a larger backup, and a larger offer counts as this. */
export const MAX_AMOUNT = 2 ** 48
const MAX_POST_BYTES = 2 ** 20

const id = z.string().max(256)
const flags = countSchema.max(2 ** 30 - 1)

const census = z
  .object({
    nodes: countSchema.min(1).max(MAX_MEMBERS),
    largestSize: countSchema.max(MAX_AMOUNT),
    smallestSize: countSchema,
    /** Release 1 neither gives it nor passes it on, so one such node brings a whole run down to 1. */
    edition: countSchema.min(1).default(1),
  })
  .refine(({ largestSize, smallestSize }) => smallestSize <= largestSize)

const termsSchema = z.object({
  /** A node that does not know it declines. */
  algorithm: z.string().max(64),
  seed: countSchema,
  dryRun: z.boolean(),
  /** Nobody asked for this run, so each node may choose a wider tolerance. */
  automatic: z.boolean().optional(),
  excluded: z.array(id).max(MAX_MEMBERS),
})

/** One node's decision, which travels to the root only to be shown there. */
const outcomeSchema = z.object({
  id,
  size: countSchema,
  replicas: countSchema,
  split: z.boolean(),
  parked: countSchema,
  offer: z.union([countSchema, z.literal(Infinity)]),
  limit: z.union([countSchema, z.literal(Infinity)]),
  fixedLoad: countSchema,
  /** The room that no owner's bytes take yet. Release 1 neither gives it nor passes it on. */
  free: countSchema.optional(),
  shares: z.array(z.object({ id, before: countSchema, after: countSchema })).max(MAX_MEMBERS),
  /** The neighbours that took part, from an owner that is left short. Release 1 neither gives it nor passes it on. */
  linked: z.array(id).max(MAX_MEMBERS).optional(),
})

const tallySchema = z.object({
  outcomes: z.array(outcomeSchema).max(MAX_MEMBERS),
  messages: countSchema,
  bits: countSchema,
  maxMessageBits: countSchema,
})

const reportSchema = z.object({ quiet: z.boolean(), flags, done: z.boolean() })

const base = z.object({ type: z.literal('run'), run: z.string().max(32) })
const step = <Name extends string>(
  name: Name,
): z.ZodObject<typeof base.shape & { step: z.ZodLiteral<Name> }> => base.extend({ step: z.literal(name) })

export const stepSchema = z.discriminatedUnion('step', [
  step('wave').extend({ depth: countSchema.max(MAX_MEMBERS), terms: termsSchema }),
  step('decline'),
  step('echo').extend({ census }),
  step('start').extend({ census }),
  step('post').extend({ round: countSchema, message: bytesSchema(MAX_POST_BYTES) }),
  step('ack'),
  step('report').extend(reportSchema.shape),
  step('go').extend(reportSchema.shape),
  step('tally').extend(tallySchema.shape),
  step('commit'),
  step('applied'),
  step('abort').extend({ yielded: z.boolean(), suspect: id.optional() }),
])

export type Step = z.infer<typeof stepSchema>
export type StepOf<Name> = Extract<Step, { step: Name }>
/** A step without its envelope. */
export type Body<S = Step> = S extends Step ? Omit<S, 'type' | 'run'> : never
export type Terms = z.infer<typeof termsSchema>
export type NodeOutcome = z.infer<typeof outcomeSchema>
export type Tally = z.infer<typeof tallySchema>
export type Report = z.infer<typeof reportSchema>

export interface RunLink {
  readonly id: string
  send(step: Step): void
}

/** Why a run ended early. `from` is the neighbour that brought the news, where it is not this node's own finding. */
export class RunAborted extends Error {
  override readonly name: string = 'RunAborted'
  readonly detail: { yielded?: boolean; suspect?: string; from?: string }

  constructor(message: string, detail: RunAborted['detail'] = {}) {
    super(message)
    this.detail = detail
  }
}
