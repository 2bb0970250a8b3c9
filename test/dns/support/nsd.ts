import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { bindBoth } from './peers.js'

const configuration = (dir, port, zones, keys) => `
server:
  ip-address: 127.0.0.1@${port}
  do-ip6: no
  server-count: 1
  username: ""
  chroot: ""
  database: ""
  pidfile: ""
  zonesdir: "${dir}"
  xfrdir: "${dir}"
  xfrdfile: "${dir}/xfrd.state"
  zonelistfile: "${dir}/zone.list"
  rrl-ratelimit: 0
  rrl-size: 1
remote-control:
  control-enable: no
${keys.map(({ name, algorithm, secret }) => `key:\n  name: "${name}"\n  algorithm: ${algorithm}\n  secret: "${secret}"\n`).join('')}
${zones
  .map(
    ({ name, transfer = ['NOKEY'] }) => `
zone:
  name: "${name}"
  zonefile: "${name}.zone"
  ${transfer.map((key) => `provide-xfr: 127.0.0.1 ${key}`).join('\n  ')}`,
  )
  .join('')}
`

/**
 * Runs nsd on a free loopback port with `zones`, each `{ name, text, transfer }`, where `transfer` names the `keys`
 * that may transfer it. Returns `{ port, stop }`.
 */
export async function startNsd(program, zones, keys = []) {
  const dir = mkdtempSync(join(tmpdir(), 'ropebuf-nsd-'))
  for (const { name, text } of zones) writeFileSync(join(dir, `${name}.zone`), text)
  for (let attempt = 1; ; attempt++) {
    const { port, close } = await bindBoth()
    await close()
    writeFileSync(join(dir, 'nsd.conf'), configuration(dir, port, zones, keys))
    const child = spawn(program, ['-d', '-c', join(dir, 'nsd.conf')], { stdio: ['ignore', 'ignore', 'pipe'] })
    // Its workers share the pipe, so 'close' means that they are gone too.
    const closed = once(child, 'close')
    let log = ''
    const started = await new Promise((resolve) => {
      child.stderr.on('data', (text) => {
        log += text
        if (log.includes('nsd started')) resolve(true)
      })
      closed.then(() => resolve(false))
    })
    const stop = async () => {
      child.kill()
      await closed
      rmSync(dir, { recursive: true, force: true })
    }
    if (started && !log.includes('error:')) return { port, stop }
    // Another process may have taken the port meanwhile.
    if (!started && attempt < 5) continue
    await stop()
    throw new Error(`nsd did not start cleanly:\n${log}`)
  }
}
