// Loaded into a daemon. It sends each lane that the daemon dials to the port in KITH_TEST_LANE_PORT.
const tls = require('node:tls')

const { connect } = tls
tls.connect = (options) => connect({ ...options, port: Number(process.env.KITH_TEST_LANE_PORT) })
require('node:module').syncBuiltinESMExports()
