/**
 * Calls `giveUp` when another machine has had `waitMs` to answer, and returns a function that calls it off.
 * After this process was itself held up, timers fire before the sockets are read. So it lets them be read first.
 */
export function startStallTimer(waitMs: number, giveUp: () => void): () => void {
  let turn: NodeJS.Immediate | undefined
  const timer = setTimeout(() => {
    turn = setImmediate(() => {
      turn = setImmediate(giveUp)
    })
  }, waitMs)
  return () => {
    clearTimeout(timer)
    clearImmediate(turn)
  }
}
