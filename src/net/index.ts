// The entry point `ropebuf/net`: sockets as ropes.
export { attach } from './attach.js'
export { type ConnectOptions, connect } from './connect.js'
export type { Connection, ConnectionEvents } from './connection.js'
export type { AttachOptions, CloseOptions, ConnectionOptions } from './options.js'
export type { ByteSource, PipeOptions } from './pipes.js'
export { type ConnectionHandler, createServer, type Server, type ServerOptions } from './server.js'
export type { StartTlsOptions } from './start-tls.js'
