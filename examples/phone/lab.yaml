# A lab for a phone behind a mobile core. docs/guides/phone.md describes it.
phone: true                # DNS on 53, XCAP and BSF on 80 and 443
ipsec: true
bind: 127.0.0.1            # change it to an address of this host that the core routes to
domain: ims.mnc001.mcc001.3gppnetwork.org

subscribers:
  - name: phone
    number: "+15550101"
    imsi: "001010123456789"
    sim:                   # Milenage test set 1 of TS 35.207; put your card's values here
      k: 465b5ce8b199b49faa5f0a2ee238a6bc
      opc: cd63cb71954a9f4e48a5994e37a02baf
