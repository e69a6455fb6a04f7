import loadHighs from 'highs'
import { copiesDue, type Instance, offerOf, usableHolders } from './judge.js'
import { splitOptimum } from './judge-flow.js'

let highs: ReturnType<typeof loadHighs> | undefined

/**
 * The least fill of the fullest holder, by integer programming: whole backups stay whole, and split ones
 * are continuous. The optimum lies between `lower` and `upper`, which are within `gap` of each other unless
 * the search stopped at `maxNodes`. That limit counts work, not time, so a loaded machine agrees.
 */
export async function integerOptimum(
  instance: Instance,
  { gap = 1e-4, maxNodes = 2000 } = {},
): Promise<{ lower: number; upper: number }> {
  const { network } = instance
  // In units of the split optimum the coefficients are near 1, whatever the sizes in bytes.
  const scale = splitOptimum(instance)
  if (scale === 0) return { lower: 0, upper: 0 }
  const rows: string[] = []
  const bounds = ['fill >= 1']
  const whole: string[] = []
  const terms = network.nodes.map((): string[] => [])
  network.nodes.forEach(({ size, split }, owner) => {
    if (copiesDue(instance, owner) === 0) return
    const names = usableHolders(network, owner).map((holder) => {
      const name = `x${owner}_${holder}`
      terms[holder].push(`${size / offerOf(network, holder) / scale} ${name}`)
      bounds.push(`0 <= ${name} <= 1`)
      return name
    })
    if (!split) whole.push(...names)
    rows.push(`${names.join(' + ')} = ${copiesDue(instance, owner)}`)
  })
  for (const load of terms) if (load.length > 0) rows.push(`${load.join(' + ')} - fill <= 0`)
  const text = ['Minimize', 'fill', 'Subject To', ...rows, 'Bounds', ...bounds, 'Generals', ...whole, 'End']
  highs ??= loadHighs()
  const model = (await highs).createModel({ format: 'lp', data: text.join('\n') })
  try {
    model.options.set({ output_flag: false, mip_rel_gap: gap, mip_max_nodes: maxNodes })
    model.run()
    const upper = model.getObjectiveValue()
    const lower = whole.length > 0 ? Number(model.info.get('mip_dual_bound')) : upper
    if (!(lower > 0.999 && upper < Infinity))
      throw new Error(`HiGHS found no placement: ${lower} to ${upper}`)
    return { lower: Math.min(lower, upper) * scale, upper: upper * scale }
  } finally {
    model.dispose()
  }
}
