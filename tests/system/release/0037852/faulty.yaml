name: faulty
reference:
  style: rule
  auth: gba
  deactivation: rule
  transport: udp
  incoming: rings
  tls: false
  ipsec: false
  faults: [left_deactivated]
