# 60 items on four levels of four machines each.
defaults: [ps1, _self_]
name: ps2
