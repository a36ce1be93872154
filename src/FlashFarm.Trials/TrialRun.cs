namespace FlashFarm.Trials;

/// <summary>Runs the cases of a sweep or a campaign, and keeps how far it came, whatever stops it.</summary>
internal sealed class TrialRun(ICaseSource source, TrialOptions options) : IDisposable
{
    public CaseLog Log { get; } = new();

    /// <summary>
    /// Does whatever must pass before any case, and counts the cases. A control that fails is logged as a case.
    /// </summary>
    public async Task<long> PrepareAsync(CancellationToken cancel)
    {
        try
        {
            return await BlockingThreads.Unlimited.RunAsync(() => source.Prepare(cancel));
        }
        catch (ProgramException error) when (error.IsControl)
        {
            Log.Add(new("the control, with no fault", Token: null, [], error.Verdict));
            throw;
        }
    }

    /// <param name="count">What <see cref="PrepareAsync"/> gave.</param>
    /// <param name="progress">Is told how many have ended.</param>
    /// <param name="cancel">Ends the programs.</param>
    public async Task RunAsync(long count, Action<double> progress, CancellationToken cancel)
    {
        void Add(CaseResult result)
        {
            Log.Add(result);
            progress(Log.Passed + Log.Failed);
        }

        var jobs = (int)Math.Clamp(count, 1, options.Jobs);
        await BlockingThreads.Unlimited.RunAsync(() => JobPool.Run(jobs, Add, source.AddCases, cancel));
        if (Log.Passed + Log.Failed != count)
            throw new InvalidOperationException($"{count} cases were planned, and {Log.Passed + Log.Failed} were run.");
    }

    public void Dispose() => Log.Dispose();
}
