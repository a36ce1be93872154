using FlashFarm.Trials;

namespace FlashFarm.Cli.Tests.Trials;

public sealed class JobPoolTests
{
    [Fact]
    public async Task Cases_stop_running_ahead_of_a_hung_one_and_are_all_logged_in_order()
    {
        const int Cases = JobPool.MostUnlogged + 500;
        using var hang = new ManualResetEventSlim();
        var (finished, logged) = (0, new List<string>());
        CaseResult Run(int number)
        {
            if (number == 0)
                hang.Wait();
            Interlocked.Increment(ref finished);
            return new($"{number}", "", [], Verdict.Pass);
        }

        var running = Task.Run(() => JobPool.Run(
            jobs: 2,
            result => logged.Add(result.Name),
            pool => Enumerable.Range(0, Cases).ToList().ForEach(number => pool.Add(_ => Run(number))),
            CancellationToken.None));
        await Eventually.TrueAsync(() => finished >= JobPool.MostUnlogged - 1);
        await Task.Delay(200);
        var ahead = finished;
        hang.Set();
        await running;

        Assert.Equal(JobPool.MostUnlogged - 1, ahead);
        Assert.Equal(Enumerable.Range(0, Cases).Select(number => $"{number}"), logged);
    }
}
