/** Bounds the memory of copying and checking: this many blobs are held at a time. */
const WIDTH = 3

/** Runs a task for each item, a few at a time. After a failure it starts no more, and waits for those begun. */
export async function sideBySide<T>(
  items: readonly T[],
  task: (item: T) => Promise<void>,
  width: number = WIDTH,
): Promise<void> {
  let next = 0
  let failure: { error: unknown } | undefined
  const runOn = async (): Promise<void> => {
    while (next < items.length && !failure) {
      await task(items[next++]).catch((error: unknown) => {
        failure ??= { error }
      })
    }
  }
  await Promise.all(Array.from({ length: Math.min(width, items.length) }, runOn))
  if (failure) throw failure.error
}
