import fc from 'fast-check'

// Fixed, so that a failure repeats. The soak run varies the seed and multiplies the runs.
fc.configureGlobal({ seed: Number(process.env.ROPEBUF_SEED ?? 1) })
