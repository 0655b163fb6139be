# Comments on each pull request with who gains and who loses access. Copy it to .github/workflows/.
#
# pull_request_target runs the base branch's copy of this file, with a token that can comment on a fork's
# pull request too. That is safe only while the pull request stays data: add no step that runs, builds or
# renders its files, and give this job no secret.
name: Access plan

on:
  pull_request_target:
    paths: ["access/**"]

permissions:
  contents: read
  pull-requests: write

concurrency:
  group: access-plan-${{ github.event.pull_request.number }}
  cancel-in-progress: true

env:
  DIRECTORY: access
  NAMESPACE: tierkeeper-system # of a grant that names none
  ADMIN_NAMESPACES: tierkeeper-system
  REQUIRE_T3_APPROVAL: "false"
  NUMBER: ${{ github.event.pull_request.number }}
  HEAD_SHA: ${{ github.event.pull_request.head.sha }}

jobs:
  plan:
    runs-on: ubuntu-latest
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v4
        with:
          repository: tierkeeper/tierkeeper
          ref: v0.1.0 # the version that you run
          path: tierkeeper
          persist-credentials: false
      - uses: actions/setup-go@v5
        with:
          go-version-file: tierkeeper/go.mod
          cache: false
      - name: Build the plugin
        run: go install -C tierkeeper ./cmd/kubectl-tierkeeper

      - uses: actions/checkout@v4
        with:
          ref: ${{ github.base_ref }}
          path: base
          fetch-depth: 0
          persist-credentials: false
      - name: Write out the files as they would be after the merge
        working-directory: base
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          git -c credential.helper='!gh auth git-credential' fetch origin "$HEAD_SHA"
          tree=$(git merge-tree --write-tree HEAD "$HEAD_SHA")
          export GIT_INDEX_FILE="$RUNNER_TEMP/index"
          git read-tree "$tree"
          # A link becomes a plain file, so that it cannot point at the runner's own files.
          git -c core.symlinks=false checkout-index --all --prefix=../merged/
          mkdir -p "$DIRECTORY" "../merged/$DIRECTORY"

      - name: Plan
        run: |
          code=0
          kubectl-tierkeeper plan -f "merged/$DIRECTORY" --against "base/$DIRECTORY" -n "$NAMESPACE" \
            --admin-namespaces "$ADMIN_NAMESPACES" --require-t3-approval="$REQUIRE_T3_APPROVAL" -o markdown > plan.md || code=$?
          test "$code" -le 1

      # After a failure too, so that the plan of an earlier commit does not stay up.
      - name: Comment
        if: ${{ !cancelled() }}
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          test -s plan.md || printf '### Access plan\n\n**No plan could be made.** See the log of this check.\n' > plan.md
          printf '\nFor commit %s.\n' "$HEAD_SHA" >> plan.md
          issues="repos/$GITHUB_REPOSITORY/issues"
          id=$(gh api --paginate "$issues/$NUMBER/comments" \
            --jq '.[] | select(.user.login == "github-actions[bot]" and (.body | startswith("### Access plan"))) | .id' | tail -n 1)
          if [ -n "$id" ]; then
            gh api --silent --method PATCH "$issues/comments/$id" -F body=@plan.md
          else
            gh api --silent "$issues/$NUMBER/comments" -F body=@plan.md
          fi
