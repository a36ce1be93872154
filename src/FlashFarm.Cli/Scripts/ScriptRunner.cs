using System.Diagnostics;

namespace FlashFarm.Cli.Scripts;

/// <summary>Runs whole scripts, each section on the chip that <paramref name="open"/> gives for its spec.</summary>
internal sealed class ScriptRunner(Func<ChipSpec, CancellationToken, Task<NandChip>> open, int maxBatchSteps = Batch.MaxSteps)
{
    /// <summary>Gives every section a fresh chip in this process.</summary>
    public static Task<NandChip> OpenLocal(ChipSpec spec, CancellationToken cancel) =>
        Task.FromResult<NandChip>(LocalChip.Create(spec));

    public async Task<ScriptResult> RunAsync(Script script, CancellationToken cancel)
    {
        var started = Stopwatch.GetTimestamp();
        List<(int, byte[])> reads = [];
        string? failure = null;
        foreach (var section in script.Sections)
        {
            SectionRunner? runner = null;
            try
            {
                await using var chip = await open(section.Spec, cancel);
                if (section.Spec.Part is { } wanted && !wanted.Name.Equals(chip.Part.Name, StringComparison.OrdinalIgnoreCase))
                {
                    throw new ScriptFailedException(
                        section.Line, $"the script is for a {wanted}, but {chip.Name} is a {chip.Part}");
                }

                runner = new(chip, (line, bytes) => reads.Add((line, bytes)), maxBatchSteps);
                await runner.RunAsync(section.Steps, cancel);
            }
            catch (ScriptFailedException failed)
            {
                failure = $"{script.Name}:{failed.Line}: {failed.Message}";
                break;
            }
            catch (InvalidInputException refused)
            {
                throw new InvalidInputException($"{script.Name}:{runner?.Line ?? section.Line}: {refused.Message}", refused);
            }
        }

        return new(script.Name, Stopwatch.GetElapsedTime(started), failure, reads);
    }
}
