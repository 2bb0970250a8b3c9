// Small helpers for promises and timers.

/** Also knows promises from other realms and libraries. */
export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && typeof (value as PromiseLike<unknown> | null)?.then === 'function'
}

export function ignore(): void {}

/**
 * A promise that is settled from outside, and that nobody has to await: a peer's reset must not end the
 * process through an unhandled rejection.
 */
export class Outcome<T = void> {
  readonly promise: Promise<T>
  resolve: (value: T) => void = ignore
  private fail: (error: unknown) => void = ignore

  constructor() {
    this.promise = new Promise((resolve, reject) => {
      this.resolve = resolve
      this.fail = reject
    })
  }

  reject(error: unknown): void {
    this.promise.catch(ignore)
    this.fail(error)
  }
}

/** A rejected promise that nobody has to await. */
export function refusal(error: Error): Promise<void> {
  const outcome = new Outcome()
  outcome.reject(error)
  return outcome.promise
}

/** `setTimeout`, which would take Infinity for 1 ms. */
export function startTimer(milliseconds: number, onTime: () => void): NodeJS.Timeout | undefined {
  return milliseconds === Infinity ? undefined : setTimeout(onTime, milliseconds)
}

/** A time-out that may be set again. The setting that falls due first holds. */
export class Deadline {
  private dueAt = Infinity
  private timer: NodeJS.Timeout | undefined

  set(milliseconds: number, onTime: () => void): void {
    const dueAt = performance.now() + milliseconds
    if (dueAt >= this.dueAt) return
    this.cancel()
    this.dueAt = dueAt
    this.timer = setTimeout(onTime, milliseconds)
  }

  cancel(): void {
    clearTimeout(this.timer)
  }
}

/** For what a listener throws where we cannot stop halfway. It becomes an uncaught exception, as it would have. */
export function throwLater(thrown: unknown): void {
  process.nextTick(() => {
    throw thrown
  })
}
