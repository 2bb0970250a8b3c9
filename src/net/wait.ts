// A wait that begins when it is first asked about.

export class Wait {
  private state: 'unasked' | 'running' | 'over' = 'unasked'
  private timer: NodeJS.Timeout | undefined

  /** The first call starts it, and `host` is pumped when its time is up. */
  isOver(milliseconds: number, host: { _pump(): unknown }): boolean {
    if (this.state !== 'unasked') return this.state === 'over'
    this.state = 'running'
    this.timer = setTimeout(() => {
      this.state = 'over'
      host._pump()
    }, milliseconds)
    return false
  }

  cancel(): void {
    clearTimeout(this.timer)
  }
}
