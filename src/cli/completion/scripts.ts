// Each script hands the words up to the cursor to `clew __complete`, and offers file names if that prints nothing.
export const completionScripts: Record<string, string> = {
  bash: `_clew() {
  local line
  COMPREPLY=()
  while IFS= read -r line; do
    COMPREPLY+=("$(printf '%q' "$line")")
  done < <(clew __complete "\${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null)
}
complete -o default -F _clew clew kluctl
`,
  zsh: `#compdef clew kluctl
_clew() {
  local -a candidates
  candidates=(\${(f)"$(clew __complete "\${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (( $#candidates )); then compadd -a candidates; else _files; fi
}
if [[ $funcstack[1] == _clew ]]; then _clew; else compdef _clew clew kluctl; fi
`,
  fish: `function __clew_complete
  set -l current (commandline -ct)
  set -l candidates (clew __complete (commandline -opc)[2..-1] "$current" 2>/dev/null)
  if set -q candidates[1]
    printf '%s\\n' $candidates
  else
    __fish_complete_path "$current"
  end
end
complete -c clew -f -a '(__clew_complete)'
complete -c kluctl -f -a '(__clew_complete)'
`,
  powershell: `Register-ArgumentCompleter -Native -CommandName clew, kluctl -ScriptBlock {
  param($current, $command, $cursor)
  $words = @($command.CommandElements | Select-Object -Skip 1 |
    Where-Object { $_.Extent.EndOffset -lt $cursor } | ForEach-Object { $_.Extent.Text })
  clew __complete @words "$current " 2>$null | ForEach-Object {
    if ($_ -match '^[\\w.=-]+$') { $_ } else { "'" + $_.Replace("'", "''") + "'" }
  }
}
`,
};
