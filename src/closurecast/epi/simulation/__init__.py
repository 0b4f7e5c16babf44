"""Made-up epidemics: the demo, and the corpus that the network is pretrained on."""
