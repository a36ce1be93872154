using System.Text.Json.Nodes;
using Microsoft.Playwright;
using static Microsoft.Playwright.Assertions;

namespace FlashFarm.Cli.Tests.Dashboard;

public sealed class FleetPageTests(DashboardFarm shared) : DashboardTest(shared)
{
    private ILocator Rows => Card("Chips").Locator("tbody tr");

    [SkippableFact]
    public async Task Signed_out_and_empty_states_say_what_to_do()
    {
        await OpenAsync(signInAs: null);
        await SeeAsync("This farm needs a token");
        await SignInAsync("not-a-token");
        await SeeAsync("The farm does not know that token.");

        await SignInAsync(DashboardFarm.SecretOf("ci"));
        await SeeAsync("ci · user");
        await SeeAsync("flashfarm create F59L1G81A");

        await Button("Sign out").ClickAsync();
        await SeeAsync("This farm needs a token");
    }

    [SkippableFact]
    public async Task An_open_farm_needs_no_sign_in_and_its_loss_is_explained()
    {
        await using var open = await FarmProcess.StartAsync(["--spare", "0"]);
        await OpenAsync(signInAs: null, url: open.HttpUrl);
        await SeeAsync("No chips yet");

        await open.Process.KillAsync(withChildren: true);

        await SeeAsync("The farm is not answering. Check that it is running", Page.GetByRole(AriaRole.Alert));
    }

    [SkippableFact]
    public async Task The_fleet_is_live_and_labels_stay_text()
    {
        const string Markup = "<img src=x><b>bold</b>";
        await OpenAsync();
        await SeeAsync("No chips yet");

        await using var user = ConnectAs("ci");
        var chip = await user.LeaseAsync(
            new("F59L1G81A") { Wear = Wear.Percent(80), Labels = new Dictionary<string, string> { ["note"] = Markup } });
        await chip.ExecuteAsync(new Batch().Command(0x31).Command(0xFF).Wait().Read(1).Command(0xFF).Wait().Read(1));

        await Expect(Rows.Locator("td")).ToHaveTextAsync(
            [chip.Name, "F59L1G81A", "driven", "ci (lease)", $"note={Markup}", "80%", "0", "1", "2", ""]);
        await Rows.GetByRole(AriaRole.Link).ClickAsync();
        await SeeAsync("warning: nothing-to-read", Card("Violations"));
        await SeeAsync(", slot 0");
        await Page.GoBackAsync();
        await Expect(Rows.Locator("img, b")).ToHaveCountAsync(0);
        await chip.DisposeAsync();
        await SeeAsync("No chips yet");
    }

    [SkippableFact]
    public async Task A_request_that_waits_shows_in_the_queue()
    {
        await OpenAsync();
        await Farm.CreateAsync(new("DS35M2GB"));
        await using var taken = await Farm.LeaseExistingAsync("DS35M2GB");
        await using var user = ConnectAs("ci");
        using var giveUp = new CancellationTokenSource();
        var waiting = user.LeaseExistingAsync("DS35M2GB", cancellationToken: giveUp.Token);

        await SeeAsync("ci has waited for a free DS35M2GB", Card("Queue"));

        await giveUp.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => waiting);
        await Expect(Card("Queue")).ToBeHiddenAsync();
    }

    [SkippableFact]
    public async Task A_refused_chip_keeps_its_dialog_and_a_mended_one_is_created()
    {
        await OpenAsync(signInAs: "ci");
        await SubmitAsync(
            "Create chip", ("part", "DS35Q2GB"), ("name", "made-here"), ("wear", "lots"), ("labels", "rig=3, team=boot"));
        await SeeAsync("wear: 'lots'", Dialog.GetByRole(AriaRole.Alert));

        await Dialog.GetByLabel("Wear").FillAsync("50%");
        await Button("Create").ClickAsync();

        await SeeAsync("Fleet / made-here");
        var chip = await Farm.GetAsync("made-here");
        Assert.Equal(
            ("DS35Q2GB", "ci", "50%", "boot"), (chip.Part.Name, chip.Owner, $"{chip.Spec.Wear}", chip.Spec.Labels["team"]));
    }

    // Thousands of chips are too much for a test, so the farm's own answer for one chip is multiplied on its way.
    [SkippableFact]
    public async Task Thousands_of_chips_can_be_filtered_and_sorted_and_trouble_is_explained()
    {
        await Farm.CreateAsync(new("TC581282A"), "model");
        await OpenAsync();
        var model = JsonNode.Parse(await (await Page.WaitForResponseAsync("**/v1/chips")).TextAsync())!["chips"]![0]!;
        var fleet = Enumerable
            .Range(1, 4096)
            .Select(number =>
            {
                var chip = model.DeepClone();
                (chip["name"], chip["labels"]!["rack"], chip["activity"]!["violations"]) = (
                    $"chip-{number}", $"r{number % 10}", $"{number % 4051}");
                chip["problem"] = number == 7 ? "The file of chip-7 is missing." : "";
                return chip;
            });
        var answer = new JsonObject { ["chips"] = new JsonArray([.. fleet]) }.ToJsonString();
        await Page.RouteAsync("**/v1/chips", route => route.FulfillAsync(new() { Body = answer }));
        await Page.RouteAsync("**/v1/status", async route =>
        {
            var status = JsonNode.Parse(await (await route.FetchAsync()).TextAsync())!;
            status["overload"] = "The farm is overloaded.";
            await route.FulfillAsync(new() { Body = status.ToJsonString() });
        });
        await Expect(Rows).ToHaveCountAsync(250);
        await SeeAsync("The file of chip-7 is missing.", Rows.Nth(6));
        await SeeAsync("The farm is overloaded.");
        await Page.UnrouteAsync("**/v1/status");
        await Button("Show more").ClickAsync();
        await Expect(Rows).ToHaveCountAsync(500);

        await Button("Violations").ClickAsync();
        await SeeAsync("chip-4050", Rows.First);
        await Page.GetByLabel("Filter").FillAsync("tc58 RACK=r7");
        await SeeAsync("409 of 4,096 chips");
        await SeeAsync("chip-4047", Rows.First);
        await Page.GetByLabel("Filter").FillAsync("nothing");
        await SeeAsync("Change or clear the filter.");
    }
}
