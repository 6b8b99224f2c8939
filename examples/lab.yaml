# A lab file. Every key is optional but a subscriber's name, number and imsi. See docs/reference/lab-file.md.
domain: ims.mnc001.mcc001.3gppnetwork.org
bind: 127.0.0.1
ports:
  sip: 5060          # Gm and Mw: UDP and TCP
  isc: 5070          # the application server's own SIP port
  xcap: 8080
  bsf: 8081
  a_interface: 5000  # GSM A interface, SCCPlite
  web: 8000
  control: 50051     # gRPC; what `sslab run --lab` connects to

groups:
  sales:   {network: "0490", interlock: "00A1"}
  support: {network: "0490", interlock: "00B2"}

subscribers:
  - name: alice
    number: "+15550101"
    imsi: "001010000000001"
    sip_auth: aka          # aka (default) | digest | giba
    password: alice-secret # SIP Digest and XCAP Digest
    sim:
      algorithm: milenage  # milenage | xor (the TS 34.108 test algorithm)
      k: "30313233343536373839616263646566"
      op: "cdc202d5123e20f62b6d676ac72cb318"  # or opc
      amf: "8000"

  - name: bob
    number: "+15550102"
    imsi: "001010000000002"
    sip_auth: digest
    password: bob-secret
    cug:
      outgoing_access: none  # none | per_call (OAE) | permanent (OAI)
      incoming_access: false
      preferred: 5           # an index below; leave out for none
      memberships:
        - group: sales
          index: 5
          outgoing_barred: none  # none | within_cug | strict
          incoming_barred: false

  - name: pbx
    number: "+15550103"
    imsi: "001010000000003"
    isdn: {port: 5921}       # a primary-rate access on the gateway
    cug:
      memberships:
        - {group: sales, index: 7}
