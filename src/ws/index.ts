// The entry point `ropebuf/ws`: WebSocket servers and clients, and their parser and encoder.
export {
  type AcceptWebSocketOptions,
  acceptWebSockets,
  type WebSocketListener,
  type WebSocketRefusal,
} from './accept.js'
export { type BroadcastOptions, broadcast } from './broadcast.js'
export { type ConnectWebSocketOptions, connectWebSocket } from './connect.js'
export type { WebSocketConnection, WebSocketEvents } from './connection.js'
export type { SendableData, SendOptions } from './data.js'
export { type WebSocketData, WebSocketEncoder, type WebSocketEncoderOptions } from './encoder.js'
export { WebSocketError } from './errors.js'
export type { WebSocketRole } from './frame.js'
export type { WebSocketHeaders } from './headers.js'
export type { PerMessageDeflateOptions } from './negotiation.js'
export type { WebSocketOptions } from './options.js'
export { type WebSocketHandlers, WebSocketParser, type WebSocketParserOptions } from './parser.js'
