import { Mailbox } from './mailbox.js'
import type { Body, RunLink, Step, StepOf, Terms } from './wire.js'

export interface TreeParts {
  readonly run: string
  readonly terms: Terms
  /** Those that this node offers the run to, and its parent. */
  readonly links: readonly RunLink[]
  /** Undefined at the root. */
  readonly parent: string | undefined
  readonly depth: number
  /** How long a neighbour may take to answer. The clock decides only that a run has failed, never a round. */
  readonly patienceMs: number
}

/**
 * One node's place in a run's spanning tree. A node waits for its children a little less long than its parent
 * waits for it, and for its parent a little less long than its children wait for it. So the first to lose
 * patience is next to the one that stalled.
 */
export class Tree {
  readonly mailbox = new Mailbox()
  readonly #parts: TreeParts
  readonly #links: Map<string, RunLink>
  #children: string[] = []

  constructor(parts: TreeParts) {
    this.#parts = parts
    this.#links = new Map(parts.links.map((link) => [link.id, link]))
  }

  /** The neighbours that take part, by rising id. */
  get neighbours(): string[] {
    return [...this.#links.keys()].sort()
  }

  get children(): readonly string[] {
    return this.#children
  }

  has(id: string): boolean {
    return this.#links.has(id)
  }

  isTreeEdge(id: string): boolean {
    return id === this.#parts.parent || this.#children.includes(id)
  }

  send(id: string, body: Body): void {
    this.#links.get(id)?.send({ type: 'run', run: this.#parts.run, ...body } as Step)
  }

  /** The echo wave. A neighbour answers with an echo as a child, with its own wave as a peer, or declines. */
  async grow(): Promise<StepOf<'echo'>[]> {
    const { parent, depth, terms } = this.#parts
    const asked = this.neighbours.filter((id) => id !== parent)
    for (const id of asked) this.send(id, { step: 'wave', depth: depth + 1, terms })
    const answers = await this.mailbox.take('answer', asked, this.#childPatienceMs())
    for (const [index, { step }] of answers.entries())
      if (step === 'decline') this.#links.delete(asked[index])
    this.#children = asked.filter((_, index) => answers[index].step === 'echo')
    return answers.filter((answer) => answer.step === 'echo')
  }

  fromChildren<Name extends Step['step']>(step: Name): Promise<StepOf<Name>[]> {
    return this.mailbox.take<StepOf<Name>>(step, this.#children, this.#childPatienceMs())
  }

  toParent(body: Body): void {
    if (this.#parts.parent !== undefined) this.send(this.#parts.parent, body)
  }

  /** Sends `up` to the parent, and passes the parent's answer on to the children. At the root, `down` is that answer. */
  async turn<Down extends Body>(up: Body, down: Down): Promise<Down> {
    const { parent, depth, patienceMs } = this.#parts
    let answer = down
    if (parent !== undefined) {
      this.send(parent, up)
      const [step] = await this.mailbox.take(down.step, [parent], patienceMs * (4 - 1 / (depth + 1)))
      answer = step as unknown as Down
    }
    for (const child of this.#children) this.send(child, answer)
    return answer
  }

  #childPatienceMs(): number {
    return this.#parts.patienceMs * (1 + 1 / (this.#parts.depth + 1))
  }
}
