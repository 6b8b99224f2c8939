domain: release.test
bind: 127.0.0.1
retention_days: 36500  # Else the collector would forget the recorded run.
ports: {sip: 0, isc: 0, xcap: 0, bsf: 0, a_interface: 0, web: 0, control: 0, isdn: 0, gateway: 0}
replicas: {xcap: 1, bsf: 1}
phone: false
ipsec: false
xcap: {root: /xcap-root}
gba: {naf_name: naf.release.test, bsf_name: keys.release.test, key_lifetime: 600}
diversion: {limit: 3, not_reachable_after: 10}

groups:
  sales: {network: "0490", interlock: "00A1"}

subscribers:
  - name: alice
    number: "+15550101"
    imsi: "001010000000001"
    sip_auth: aka
    password: alice-secret
    sim: {algorithm: milenage, k: 30313233343536373839616263646566, op: cdc202d5123e20f62b6d676ac72cb318, amf: 8000}
    cug:
      outgoing_access: per_call
      incoming_access: true
      preferred: 5
      memberships:
        - {group: sales, index: 5, outgoing_barred: within_cug, incoming_barred: true}

  - name: bob
    number: "+15550102"
    imsi: "001010000000002"
    sip_auth: digest
    password: bob-secret
    sim: {algorithm: xor, k: 000102030405060708090a0b0c0d0e0f, res_length: 8, nonzero_res: true}
