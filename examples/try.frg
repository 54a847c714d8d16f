# An example for ~/.config/frg/try.frg, which `frg --try` runs before each command. It takes the
# usual keys and tokens out of the view. With -q, a path that you do not have is no error.

# Keys and password stores
hide -q ~/.ssh ~/.gnupg ~/.password-store ~/.local/share/keyrings ~/.pki

# Clouds and clusters
hide -q ~/.aws ~/.azure ~/.config/gcloud ~/.kube ~/.docker/config.json ~/.vault-token

# Forges and package registries. A private registry needs ~/.npmrc, so take that out if you use one.
hide -q ~/.netrc ~/.git-credentials ~/.config/gh ~/.npmrc ~/.pypirc ~/.cargo/credentials.toml

# Browsers, and what you have typed
hide -q ~/.mozilla ~/.config/chromium ~/.config/google-chrome ~/.bash_history ~/.zsh_history

# Every .env beneath the current directory
hide --name .env .

# The command gets this script's variables, so tokens can be taken out of its environment too.
for (token in GITHUB_TOKEN GH_TOKEN NPM_TOKEN AWS_ACCESS_KEY_ID AWS_SECRET_ACCESS_KEY AWS_SESSION_TOKEN)
  $token=()
token=()
