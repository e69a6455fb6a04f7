import {
  type Decision,
  type Message,
  Misconduct,
  type NodeProgram,
  type Rounds,
  type View,
} from '../../src/protocol/program.js'
import { seededRandom } from '../../src/protocol/random.js'

/**
 * The node `liar` runs the program, but sends something else on each link and raises other flags at this rate.
 * An honest node's `Misconduct` comes out with the message "blames ID".
 */
export function withLiar(program: NodeProgram, liar: string, seed: number, rate: number): NodeProgram {
  const random = seededRandom(seed)
  const pick = <Value>(values: Value[]): Value => values[Math.floor(random() * values.length)]
  const number = (): number => pick([0, 0, 1, 1, 2, 3, 4, 5, 6, 99, 10_000, Number.MAX_SAFE_INTEGER])
  const garble = (message: Message): Message | undefined =>
    pick([
      () => message.toSpliced(Math.floor(random() * message.length), 1, number()),
      () => Array.from({ length: pick([0, 1, 2, 4, 5, 6]) }, number),
      () => [0, 2, number(), number()],
      () => undefined,
    ])()

  function* lie(view: View): Rounds<Decision> {
    const honest = program(view)
    try {
      for (let step = honest.next(); !step.done; ) {
        const { posts: meant, flags } = step.value
        const posts = view.links.flatMap((_, port) => {
          const truth = meant.find((post) => post.port === port)?.message
          const message = random() < rate ? garble(truth ?? [0]) : truth
          return message ? [{ port, message }] : []
        })
        step = honest.next(
          yield { posts, flags: random() < 4 * rate ? Math.floor(random() * 2 ** 30) : flags },
        )
      }
    } catch (error) {
      // Its own lies have confused it, and it falls silent.
      if (!(error instanceof Misconduct)) throw error
    }
    return { shares: view.links.map(() => 0) }
  }

  return function* (view) {
    try {
      return yield* view.self.id === liar ? lie(view) : program(view)
    } catch (error) {
      throw error instanceof Misconduct
        ? new Misconduct(error.port, `blames ${view.links[error.port].id}`)
        : error
    }
  }
}
