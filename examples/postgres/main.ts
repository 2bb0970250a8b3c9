// Runs one query over TLS against a PostgreSQL server on this machine, and prints each row as JSON.
// Run: npx tsx examples/postgres/main.ts PORT USER CA_FILE 'select 1 as one'    (a password goes in PGPASSWORD)
import { readFileSync } from 'node:fs'
import { Client } from './client.js'

const [port, user, caFile, sql] = process.argv.slice(2)
if (sql === undefined) {
  console.error('Usage: main.ts PORT USER CA_FILE SQL')
  process.exit(2)
}

const tls = { ca: readFileSync(caFile) }
const client = await Client.connect({
  host: 'localhost',
  port: Number(port),
  user,
  password: process.env.PGPASSWORD,
  tls,
})
try {
  for (const row of await client.query(sql)) console.log(JSON.stringify(row))
} finally {
  await client.close()
}
