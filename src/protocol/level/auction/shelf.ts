/** A holder's copies in an auction, each with the price of evicting it. */
export class Shelf {
  load = 0
  private readonly held: number[]
  private readonly capacity: number
  private readonly prices = new Map<number, number>()
  /** The ports held, by rising price a byte. */
  private cheapestFirst?: number[]

  constructor(held: number[], capacity: number, price: (port: number) => number) {
    this.held = held
    this.capacity = capacity
    for (let port = 0; port < held.length; port++) {
      if (held[port] > 0) this.add(port, held[port], price(port))
    }
  }

  get spare(): number {
    return this.capacity - this.load
  }

  add(port: number, size: number, price: number): void {
    this.held[port] = size
    this.load += size
    this.reprice(port, price)
  }

  reprice(port: number, price: number): void {
    this.prices.set(port, price)
    this.cheapestFirst = undefined
  }

  /** What making room for `size` more costs: within twice the least, by the greedy rule for a knapsack. */
  quote(size: number, evicted?: number[]): number {
    let lacking = size - this.spare
    if (lacking <= 0) return 0
    const priceOf = (port: number): number => this.prices.get(port) as number
    this.cheapestFirst ??= [...this.prices.keys()].sort(
      (a, b) => priceOf(a) * this.held[b] - priceOf(b) * this.held[a],
    )
    let [spent, best, last, count] = [0, Infinity, -1, 0]
    for (const port of this.cheapestFirst) {
      if (spent >= best) break
      if (this.held[port] < lacking) {
        lacking -= this.held[port]
        spent += priceOf(port)
        evicted?.push(port)
      } else if (spent + priceOf(port) < best) {
        best = spent + priceOf(port)
        last = port
        count = evicted?.length ?? 0
      }
    }
    if (last >= 0) evicted?.splice(count, Infinity, last)
    return best
  }

  /** Makes room for `size` more, if that costs no more than `most`. */
  makeRoom(size: number, most: number): boolean {
    const evicted: number[] = []
    if (this.quote(size, evicted) > most) return false
    for (const port of evicted.sort((a, b) => this.held[b] - this.held[a])) {
      if (size <= this.spare) break
      this.load -= this.held[port]
      this.held[port] = 0
      this.prices.delete(port)
      this.cheapestFirst = undefined
    }
    return true
  }
}
