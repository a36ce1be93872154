using System.Net;
using FlashFarm.Orchestrator.Api;
using FlashFarm.Storage;
using FlashFarm.V1;
using static FlashFarm.Tests.Credentials;

namespace FlashFarm.Tests;

[Collection(nameof(TenantFarm))]
public sealed class PagingTests(TenantFarm farm)
{
    [Fact]
    public async Task Pages_give_each_chip_once_even_if_the_last_one_sent_is_deleted()
    {
        await using var admin = farm.As(Admin);
        string[] names = ["page-a", "PAGE-B", "page-c"];
        foreach (var name in names)
            await admin.CreateAsync(Sample.Spec(), name);
        Task<HttpAnswer> ListAsync(string query) =>
            Wire.HttpAsync(HttpMethod.Get, $"{farm.HttpUrl}/v1/chips?{query}", null, null, ("Authorization", $"Bearer {Viewer}"));

        List<string> seen = [];
        for (var token = "page"; token is not "";)
        {
            var page = (await ListAsync($"pageSize=1&pageToken={token}")).Ok();
            seen.Add((string)Assert.Single(page["chips"]!.AsArray())!["name"]!);
            await admin.DeleteAsync(seen[^1]);
            token = seen.Count < names.Length ? (string)page["nextPageToken"]! : "";
        }

        Assert.Equal(names, seen);
        Assert.Equal("", (string)(await ListAsync("")).Ok()["nextPageToken"]!);
        Assert.Contains("whole number", (await ListAsync("pageSize=-1")).Refused(HttpStatusCode.BadRequest));
        Assert.Contains("page token", (await ListAsync("pageToken=a%20b")).Refused(HttpStatusCode.BadRequest));
    }

    [Fact]
    public void Ten_thousand_chips_under_tls_come_in_pages_that_any_client_takes_and_whole_if_none_is_asked_for()
    {
        var request = new Request("id", "alice", ByAdmin: false, 0, default, default, null);
        var chips = Enumerable.Range(0, 10_000).Select(number => new ChipEntry
        {
            Name = $"chip-{number:00000}",
            Id = "id",
            Part = "part",
            Spec = "{}",
            Labels = new Dictionary<string, string>(),
            Scratch = false,
            Request = request,
        }).ToList();
        static FarmChip View(ChipEntry chip) => new() { Name = chip.Name, Instance = new() { Certificate = new('c', 600) } };

        List<ListChipsResponse> pages = [];
        for (var token = ""; pages is [] || token is not ""; token = pages[^1].NextPageToken)
            pages.Add(ChipPages.Of(chips, new() { PageSize = 20_000, PageToken = token }, View));

        Assert.All(pages, page => Assert.InRange(page.CalculateSize(), 1, 4 << 20));
        Assert.Equal(chips.Select(chip => chip.Name), pages.SelectMany(page => page.Chips).Select(chip => chip.Name));
        Assert.True(ChipPages.Of(chips, new(), View).CalculateSize() > 4 << 20);
    }
}
