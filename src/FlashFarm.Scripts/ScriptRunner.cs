using System.Diagnostics;

namespace FlashFarm.Scripts;

/// <summary>Runs whole scripts, each section on the chip that <paramref name="open"/> gives for its spec.</summary>
internal sealed class ScriptRunner(Func<ChipSpec, CancellationToken, Task<NandChip>> open, int maxBatchSteps = Batch.MaxSteps)
{
    private const int WarningsShown = 20;

    /// <summary>Told what an import or export assumed or passed over, with the file and the line.</summary>
    public Action<string>? Warn { get; init; }

    /// <summary>Whether the chips are the caller's, and stay open when their sections end.</summary>
    public bool BorrowsChips { get; init; }

    /// <summary>Gives every section a fresh chip in this process.</summary>
    public static Task<NandChip> OpenLocal(ChipSpec spec, CancellationToken cancel) =>
        Task.FromResult<NandChip>(LocalChip.Create(spec));

    public async Task<ScriptResult> RunAsync(Script script, CancellationToken cancel)
    {
        var started = Stopwatch.GetTimestamp();
        var reads = new ReadLog();
        List<(int, Violation)> warnings = [];
        long warningCount = 0;
        string? failure = null;
        using var steps = new StepQueue(script.Steps);
        await using var checkpoints = new Checkpoints();
        while (failure is null && steps[0] is ChipStep section)
        {
            cancel.ThrowIfCancellationRequested();
            steps.Drop(1);
            var runner = new SectionRunner(steps, reads, maxBatchSteps);
            string Located(string message) => $"{script.Name}:{Math.Max(runner.Line, section.Line)}: {message}";
            try
            {
                var chip = await open(section.Spec, cancel);
                await using var owned = BorrowsChips ? null : chip;
                if (section.Spec.Part is { } wanted && !wanted.Name.Equals(chip.Part.Name, StringComparison.OrdinalIgnoreCase))
                {
                    throw new ScriptFailedException(
                        section.Line, $"the script is for a {wanted}, but {chip.Name} is a {chip.Part}");
                }

                await runner.RunAsync(new(chip, checkpoints, warning => Warn?.Invoke(Located(warning))), cancel);
            }
            catch (ScriptFailedException failed)
            {
                var where = section.IsOneOfSeveral ? $"on the {section.Spec.Part}, " : "";
                failure = $"{script.Name}:{failed.Line}: {where}{failed.Message}";
            }
            catch (InvalidInputException refused)
            {
                throw new InvalidInputException(Located(refused.Message), refused);
            }

            warnings.AddRange(runner.Warnings.First.Take(WarningsShown - warnings.Count));
            warningCount += runner.Warnings.Count;
        }

        return new(script.Name, Stopwatch.GetElapsedTime(started), failure, reads)
        {
            Warnings = warnings,
            WarningCount = warningCount,
        };
    }
}
