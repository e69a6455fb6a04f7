/** The known word that a mistyped one most likely stands for, if any is close. */
export function nearest(typed: string, known: readonly string[]): string | undefined {
  const word = typed.slice(0, 80).toLowerCase()
  let best: string | undefined
  let bestEdits = Math.max(2, Math.floor(word.length / 3)) + 1
  for (const candidate of known) {
    const edits = editDistance(word, candidate.toLowerCase())
    if (edits < bestEdits && edits < word.length) [best, bestEdits] = [candidate, edits]
  }
  return best
}

function editDistance(from: string, to: string): number {
  let above = Array.from({ length: to.length + 1 }, (_, column) => column)
  for (let row = 0; row < from.length; row++) {
    const current = [row + 1]
    for (let column = 0; column < to.length; column++) {
      const replaced = above[column] + (from[row] === to[column] ? 0 : 1)
      current.push(Math.min(replaced, above[column + 1] + 1, current[column] + 1))
    }
    above = current
  }
  return above[to.length]
}
