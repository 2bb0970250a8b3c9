function ignore(): void {}

/**
 * A promise that is settled from outside, and that nobody has to await: a peer's reset must not end the
 * process through an unhandled rejection.
 */
export class Outcome {
  readonly promise: Promise<void>
  resolve: () => void = ignore
  private fail: (error: Error) => void = ignore

  constructor() {
    this.promise = new Promise((resolve, reject) => {
      this.resolve = resolve
      this.fail = reject
    })
  }

  reject(error: Error): void {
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
