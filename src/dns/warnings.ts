// Where warnings go: about input that can be used, but is probably not what was meant.
import { checkFunction } from '../base/checks.js'
import type { RopeError } from '../index.js'

/** The caller's `onWarning`. Without one, the first warning of each code is a process warning. */
export function warningHandler<Warning extends RopeError>(
  onWarning: ((warning: Warning) => void) | undefined,
): (warning: Warning) => void {
  if (onWarning !== undefined) {
    checkFunction('onWarning', onWarning)
    return onWarning
  }
  const emitted: string[] = []
  return ({ code, message }) => {
    if (emitted.includes(code)) return
    emitted.push(code)
    process.emitWarning(message, { code })
  }
}
