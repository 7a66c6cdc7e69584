apiVersion: v2
name: shardkeeper
description: Autoscales Argo CD's application controller and balances destination clusters across its pods
type: application
version: 0.1.0
appVersion: 0.1.0
