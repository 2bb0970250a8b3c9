// Usage: mounted-process.js SCENE SCRATCH [ARGUMENT...], in a private mount namespace. Prints its findings as JSON.
import { execSync, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, readdirSync, statfsSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { backupLog, MessageLog, verifyLog } from 'ropebuf/log'

const MAIN = fileURLToPath(new URL('../../../dist/cli/main.js', import.meta.url))
const [name, scratch, ...args] = process.argv.slice(2)
const sh = (command) => execSync(command, { stdio: 'pipe' })
const MOUNTS = {
  tmpfs: 'mount -t tmpfs -o size=1m tmpfs mount',
  ext4: 'truncate -s 4M image && mkfs.ext4 -q -m0 -b 4096 -N 32 image && mount -o loop image mount',
  exfat: 'truncate -s 4M image && mkfs.exfat image && mount -t exfat-fuse -o loop image mount',
  bindfs: 'mkdir real && bindfs real mount',
}

async function textsIn(directory) {
  const texts = []
  const log = await MessageLog.open(directory, { readOnly: true })
  for await (const { data } of log.read()) texts.push(String(data))
  return texts
}

const SCENES = {
  /** A neighbour takes every block, and with 'inodes' every inode too. */
  async full(type, segmentBytes, what) {
    sh(MOUNTS[type])
    const options = { segmentBytes: Number(segmentBytes) }
    let log = await MessageLog.open('mount/log', options)
    for (let i = 0; i < 10; i++) await log.append(Buffer.alloc(10_000))
    await log.close()
    spawnSync('sh', ['-c', 'cat /dev/zero >mount/other; sync -f mount; dd if=/dev/zero bs=1k >>mount/other'])
    if (what === 'inodes') spawnSync('sh', ['-c', 'for i in $(seq 64); do touch mount/$i; done'])
    const { bavail, ffree } = statfsSync('mount')
    log = await MessageLog.open('mount/log', options)
    const refusal = await log.append(Buffer.alloc(10_000)).catch((error) => error.cause.code)
    log = await MessageLog.open('mount/log', options)
    const second = await MessageLog.open('mount/log').catch((error) => error.code)
    const first = await log.removeBefore(10)
    const next = await log.append('after')
    await log.close()
    const free = what === 'inodes' ? bavail + ffree : bavail
    return { free, refusal, second, first, next, texts: await textsIn('mount/log') }
  },

  /** The second writer comes through the other view, and with 'apart' from another network namespace too. */
  async twoViews(firstView, secondView, apart) {
    sh(MOUNTS.bindfs)
    const log = await MessageLog.open(firstView)
    await log.append('first')
    const [command, ...rest] = [...(apart ? ['unshare', '--net'] : []), process.execPath, MAIN, 'log']
    const { stdout, stderr } = spawnSync(command, [...rest, 'append', secondView], { input: 'second' })
    const third = await log.append('third').catch((error) => error.code)
    await log.close()
    const { damage } = await verifyLog('real')
    const locks = readdirSync('real').filter((file) => file.startsWith('writer'))
    return { second: `${stdout}${stderr}`, third, texts: await textsIn('real'), damage, locks }
  },

  async withoutSockets() {
    sh(MOUNTS.exfat)
    const { code, message } = await MessageLog.open('mount/log').catch((error) => error)
    const log = await MessageLog.open('log')
    await log.append('kept')
    await backupLog('log', 'mount/copy')
    return { code, message, litter: readdirSync('mount/log'), texts: await textsIn('mount/copy') }
  },

  /** Whether the event loop runs during a freeze. It ends the freeze itself; a shell does if it cannot. */
  async frozen() {
    sh(MOUNTS.ext4)
    const options = { blockingWrites: false }
    let log
    const steps = {
      open: async () => {
        log = await MessageLog.open('mount/log', options)
      },
      append: () => log.append('a'),
      close: () => log.close(),
    }
    await (await MessageLog.open('mount/log')).close()
    const outcomes = {}
    for (const [step, run] of Object.entries(steps)) {
      const script =
        'fsfreeze -f mount; echo; timeout 10 head -n1 >/dev/null; late=$?; fsfreeze -u mount; exit $late'
      const freezer = spawn('sh', ['-c', script])
      await once(freezer.stdout, 'data')
      let thawing = false
      freezer.stdin.on('error', () => {})
      setTimeout(() => {
        thawing = true
        freezer.stdin.end('\n')
      }, 60)
      const [waited, [late]] = await Promise.all([run().then(() => thawing), once(freezer, 'exit')])
      outcomes[step] = { waited, stalled: late !== 0 }
    }
    return outcomes
  },
}

process.chdir(scratch)
mkdirSync('mount')
console.log(JSON.stringify(await SCENES[name](...args)))
