apiVersion: v2
name: pws-iwf
description: A PWS-IWF, which lets an SBc-AP Cell Broadcast Centre send public warnings into a 5G core
type: application
version: 0.2.0
appVersion: 0.2.0
kubeVersion: ">=1.30.0-0"
keywords: [5g, cell-broadcast, pws, sctp]
