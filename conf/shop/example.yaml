# The example plant, a furniture workshop. `cfmrp-template` writes a copy to edit.
defaults: [file, _self_]
path: ${installed:examples/workshop}
