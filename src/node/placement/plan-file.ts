import { z } from 'zod'
import { inHome } from '../../config/home.js'
import type { Settled } from '../../protocol/policy/standing.js'
import { MOTIVES } from '../../protocol/program.js'
import { RecordFile } from '../../storage/record-file.js'
import { countSchema, idSchema } from '../circle/records.js'

const amounts = z.record(idSchema, countSchema)
const fileSchema = z.object({
  shares: amounts,
  size: countSchema,
  replicas: countSchema,
  split: z.boolean(),
  offer: countSchema,
  rooms: amounts,
  /** They only explain the plan, so those of a later version are passed over. */
  motives: z.record(idSchema, z.enum(MOTIVES)).catch({}),
})

/** This machine's part of the last placement. Without the file, the next run starts from what the holders have. */
export class PlanFile {
  readonly #file: RecordFile<z.infer<typeof fileSchema>>
  #settled: Settled | undefined

  constructor(home: string) {
    this.#file = new RecordFile(inHome(home, 'plan'), fileSchema)
  }

  get settled(): Settled | undefined {
    return this.#settled
  }

  async load(): Promise<void> {
    const file = await this.#file.readIfSound()
    this.#settled = file && {
      ...file,
      shares: new Map(Object.entries(file.shares)),
      rooms: new Map(Object.entries(file.rooms)),
      motives: new Map(Object.entries(file.motives)),
    }
  }

  /** Takes effect at once, and resolves when it is on disk. */
  save(settled: Settled): Promise<void> {
    this.#settled = settled
    return this.#file.write({
      ...settled,
      shares: Object.fromEntries(settled.shares),
      rooms: Object.fromEntries(settled.rooms),
      motives: Object.fromEntries(settled.motives ?? []),
    })
  }
}
