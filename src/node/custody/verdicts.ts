import { z } from 'zod'
import { inHome } from '../../config/home.js'
import { RecordFile } from '../../storage/record-file.js'
import { countSchema, idSchema } from '../circle/records.js'
import type { PeerLinks } from '../network/peers.js'

const verdictSchema = z.object({
  safe: z.boolean(),
  /** Too few copies are all that makes it unsafe, which the holders can mend without it. */
  isOnlyShort: z.boolean().optional(),
  copies: countSchema,
  replicas: countSchema,
  /** Absent for a member that has no backup. */
  lastBackupMs: z.number().min(0).max(8e15).optional(),
  /** Between two scheduled backups. Absent with no schedule. */
  periodMs: z.number().nonnegative().optional(),
})
const fileSchema = z.object({ members: z.record(idSchema, verdictSchema) })

/** What a member says of its own backup. */
export type Verdict = Readonly<z.infer<typeof verdictSchema>>

/** Tells the neighbours how this machine's backup stands, and remembers what each last said of its own. */
export class Verdicts {
  readonly #links: PeerLinks
  readonly #file: RecordFile<z.infer<typeof fileSchema>>
  readonly #heard = new Map<string, Verdict>()
  #own: Verdict | undefined
  #unsaved = false

  constructor(home: string, links: PeerLinks) {
    this.#links = links
    this.#file = new RecordFile(inHome(home, 'members'), fileSchema)
    links.on('up', (link) => this.#own && link.send({ type: 'verdict', ...this.#own }))
    links.on('message', ({ id }, message) => {
      const verdict = message.type === 'verdict' ? verdictSchema.safeParse(message).data : undefined
      if (!verdict) return
      this.#heard.set(id, verdict)
      this.#unsaved = true
    })
  }

  async load(): Promise<void> {
    for (const [id, verdict] of Object.entries((await this.#file.readIfSound())?.members ?? {}))
      this.#heard.set(id, verdict)
  }

  async save(): Promise<void> {
    if (!this.#unsaved) return
    this.#unsaved = false
    await this.#file.write({ members: Object.fromEntries(this.#heard) })
  }

  of(id: string): Verdict | undefined {
    return this.#heard.get(id)
  }

  isTold(verdict: Verdict): boolean {
    return JSON.stringify(verdict) === JSON.stringify(this.#own)
  }

  tell(verdict: Verdict): void {
    // Fields that are undefined are left out of the message.
    this.#own = JSON.parse(JSON.stringify(verdict))
    for (const link of this.#links.all()) link.send({ type: 'verdict', ...this.#own })
  }
}
