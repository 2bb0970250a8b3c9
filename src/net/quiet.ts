// Finds the connections that have gone quiet, with one timer for all of them.

export interface Sleeper {
  /** Set by whatever it does, and cleared from here. */
  active: boolean
  /** It has done nothing for a whole period, and is no longer watched. */
  onQuiet(): void
}

const PERIOD_MS = 250
const watched = new Set<Sleeper>()
let timer: NodeJS.Timeout | undefined

export function watch(sleeper: Sleeper): void {
  if (sleeper.active) return
  sleeper.active = true
  watched.add(sleeper)
  timer ??= setInterval(sweep, PERIOD_MS).unref()
}

export function unwatch(sleeper: Sleeper): void {
  watched.delete(sleeper)
}

function sweep(): void {
  for (const sleeper of watched) {
    if (sleeper.active) sleeper.active = false
    else {
      watched.delete(sleeper)
      sleeper.onQuiet()
    }
  }
  if (watched.size > 0) return
  clearInterval(timer)
  timer = undefined
}
