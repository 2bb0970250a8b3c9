// Streams the zone at a path, and prints its record count and this process's peak memory.
import { readZone } from 'ropebuf/dns'

let count = 0
for await (const _record of readZone(process.argv[2])) count++
console.log(JSON.stringify({ count, mebibytes: process.resourceUsage().maxRSS / 1024 }))
