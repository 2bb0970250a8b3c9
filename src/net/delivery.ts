// Hands a connection's input to its consumer, as far as the consumer, the user and the output rule allow.
import { isThenable } from '../base/promises.js'
import type { Rope } from '../rope/index.js'
import { cursorMark, endMark } from '../rope/internal.js'
import type { Consumer, ConsumerHost } from './consumers.js'
import type { OutputRule } from './output-rule.js'

/** The states of a connection's input and of its delivery. They are drawn in connection.ts. */
export type InputState = 'open' | 'ended' | 'broken'
export type DeliveryState = 'idle' | 'running' | 'waiting'

export interface DeliveryHost {
  readonly input: Rope
  readonly output: Rope
  /** Whether the connection's stage lets input through. */
  readonly _delivers: boolean
  /** How many pipes write to `output`. */
  readonly _feeders: number
  _pump(): boolean
  _onRejection(thrown: unknown): void
}

export class Delivery implements ConsumerHost {
  input: InputState = 'open'
  state: DeliveryState = 'idle'
  /** What it waits for. */
  awaited: PromiseLike<unknown> | null = null
  consumer: Consumer | null = null
  /** Whether the last consumer was a loop that has been left. The code after it is then at work. */
  isAfterLoop = false
  paused = false
  /** Whether the output rule refused the last attempt. */
  isHeld = false
  /** Set when bytes arrive. Under TLS that can happen inside a handler, which has then not seen them. */
  hasNews = false
  /** Null if it is turned off. */
  readonly rule: OutputRule | null
  private readonly host: DeliveryHost

  constructor(host: DeliveryHost, rule: OutputRule | null) {
    this.host = host
    this.rule = rule
  }

  /** Whether nobody is at work on input, or about to ask for more. */
  get isUnattended(): boolean {
    return this.state === 'idle' && (this.consumer === null || this.consumer.abandoned === true)
  }

  /** Delivers what it can. Returns whether the consumer has seen all the input. Throws what that throws. */
  run(): boolean {
    this.state = 'running'
    this.isHeld = false
    try {
      while (this.mayDeliver()) if (this.deliver(this.consumer as Consumer)) return true
      return false
    } finally {
      if (this.state === 'running') this.state = 'idle'
    }
  }

  afterHandler(result: unknown): boolean {
    if (!isThenable(result)) return this.rule?.spend(endMark(this.host.output)) === true
    this.wait(result)
    return true
  }

  pump(): void {
    this.host._pump()
  }

  replaceConsumer(consumer: Consumer | null): void {
    const old = this.consumer
    this.consumer = consumer
    this.isAfterLoop = consumer === null
    old?.interrupt()
    old?.close()
  }

  removeConsumer(consumer: Consumer): void {
    if (this.consumer !== consumer) consumer.close()
    else {
      this.replaceConsumer(null)
      this.host._pump()
    }
  }

  private mayDeliver(): boolean {
    const { host, rule } = this
    if (this.consumer?.ready !== true || this.state !== 'running' || !host._delivers) return false
    const end = endMark(host.output)
    rule?.finish(end)
    // With no input, there is only the end to tell, and nothing holds that back.
    if (host.input.length === 0) return true
    this.isHeld = !this.paused && rule !== null && !rule.admits(end, host._feeders > 0, host)
    return !this.paused && !this.isHeld
  }

  private deliver(consumer: Consumer): boolean {
    const { host, rule } = this
    const start = cursorMark(host.input)
    this.hasNews = false
    if (host.input.length > 0) rule?.begin(endMark(host.output))
    const stoppedEarly = consumer.consume(host.input, this.input === 'ended')
    rule?.spendBytes(cursorMark(host.input) - start)
    if (stoppedEarly || consumer !== this.consumer || this.hasNews) return false
    rule?.finish(endMark(host.output))
    return true
  }

  private wait(result: PromiseLike<unknown>): void {
    this.state = 'waiting'
    this.awaited = result
    this.rule?.spend(0)
    Promise.resolve(result).then(
      () => {
        this.state = 'idle'
        this.awaited = null
        this.host._pump()
      },
      (error) => {
        this.state = 'idle'
        this.awaited = null
        this.host._onRejection(error)
      },
    )
  }
}
