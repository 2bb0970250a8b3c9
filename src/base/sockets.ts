// What a socket of Node's tells only through its private fields.

interface Handle {
  readonly writeQueueSize?: number
  /** Under TLS, the handle that talks to the system. */
  readonly _parent?: Handle | null
}

/** A count that changes while the system takes a long write, which `writableLength` counts whole until it completes. */
export function unwrittenOf(socket: object): number {
  const handle = (socket as { _handle?: Handle | null })._handle
  return (handle?.writeQueueSize ?? 0) + (handle?._parent?.writeQueueSize ?? 0)
}
